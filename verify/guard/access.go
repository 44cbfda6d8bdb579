package guard

import (
	"context"
	"errors"
	"time"

	"vane.local/console/verify"
)

// AccessQuery asks what an agent may see of a server's tools.
type AccessQuery struct {
	Server string `json:"server"`
	// Pin is as in Call.
	Pin     bool   `json:"pin,omitzero"`
	AgentID string `json:"agentId,omitzero"`
	// Delegation, if set, is the only one under which the agent signs in.
	Delegation string `json:"delegation,omitzero"`
}

// Access is the answer to an AccessQuery. It allows nothing: each call is still decided.
type Access struct {
	// Version changes when one of the server's tools is hidden or shown, and when a delegation of the agent's begins or ends.
	Version string `json:"version"`
	// Scopes is all that the agent's live delegations allow. Only a guard that can sign the agent in is told.
	Scopes verify.Scopes `json:"scopes,omitempty"`
	// EndsAt is when the last of those delegations ends. The same guards are told.
	EndsAt time.Time `json:"endsAt,omitzero"`
}

// accessDecider is a Decider that lets a guard tell its clients when their list of tools has changed.
type accessDecider interface {
	Access(ctx context.Context, query AccessQuery) (Access, error)
}

func (o *Oversight) knowsAccess() bool {
	if o == nil {
		return false
	}
	_, knows := o.Decider.(accessDecider)
	return knows
}

func (o *Oversight) access(ctx context.Context, agentID string) (Access, error) {
	if !o.knowsAccess() {
		return Access{}, errors.ErrUnsupported
	}
	ctx, cancel := context.WithTimeout(ctx, recheckTimeout)
	defer cancel()
	query := AccessQuery{Server: o.Server, Pin: o.Pin, AgentID: agentID, Delegation: o.Delegation}
	return o.Decider.(accessDecider).Access(ctx, query)
}

// watchAccess calls changed whenever an agent's access differs from what it was when watchAccess returned, until ctx ends.
func (g *Guard) watchAccess(ctx context.Context, agentID string, changed func()) {
	known, _ := g.Oversight.access(ctx, agentID) // after a failure, the first answer counts as a change
	ticks := time.Tick(recheckEvery)
	if g.Recheck != nil {
		ticks = g.Recheck()
	}
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
			latest, err := g.Oversight.access(ctx, agentID)
			if err == nil && latest.Version != known.Version {
				known = latest
				changed()
			}
		}
	}()
}
