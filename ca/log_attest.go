package ca

import (
	"context"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Attestation is an action to put on record.
type Attestation struct {
	// AgentID need not be registered, but must not be suspended.
	AgentID    string
	ActionType string
	// Payload is any JSON value. The default is {}.
	Payload jsontext.Value
	// Delegation is the jti or the text of a live delegation whose current actor is the agent. It may be empty.
	Delegation string
}

// Attest appends a record to the company's log.
func (c *Company) Attest(ctx context.Context, attestation Attestation) (verify.Record, error) {
	records, err := c.AttestAll(ctx, []Attestation{attestation})
	if err != nil {
		return verify.Record{}, err
	}
	return records[0], nil
}

// AttestAll appends several records in one transaction: all of them, or none.
func (c *Company) AttestAll(ctx context.Context, attestations []Attestation) ([]verify.Record, error) {
	payloads := make([]jsontext.Value, len(attestations))
	for i, attestation := range attestations {
		var err error
		payloads[i], err = attestation.check()
		if err != nil {
			return nil, err
		}
	}
	return write(ctx, c, func(s *txn) ([]verify.Record, error) {
		type claimed struct{ agentID, delegation string }
		checked := map[claimed]*verify.Binding{}
		latest := map[string]string{}
		records := make([]verify.Record, len(attestations))
		for i, a := range attestations {
			var err error
			binding, known := checked[claimed{a.AgentID, a.Delegation}]
			if !known {
				binding, err = s.bind(a.AgentID, a.Delegation)
				if err != nil {
					return nil, err
				}
				checked[claimed{a.AgentID, a.Delegation}] = binding
			}
			row := store.Record{AgentID: a.AgentID, ActionType: a.ActionType, Payload: string(payloads[i])}
			row, err = withBinding(row, binding)
			if err != nil {
				return nil, err
			}
			records[i], err = s.append(row)
			if err != nil {
				return nil, err
			}
			latest[a.AgentID] = a.ActionType
		}
		for agentID, actionType := range latest {
			s.noteAction(agentID, actionType)
		}
		return records, nil
	})
}

// check returns the canonical payload.
func (a Attestation) check() (jsontext.Value, error) {
	if err := CheckID("agentId", a.AgentID); err != nil {
		return nil, err
	}
	if strings.TrimSpace(a.ActionType) == "" {
		return nil, missingField("actionType")
	}
	if err := checkText("actionType", a.ActionType, maxIDLength); err != nil {
		return nil, err
	}
	if strings.HasPrefix(strings.ToLower(strings.TrimSpace(a.ActionType)), ChangePrefix) {
		return nil, invalid("actionType",
			"actionType %s has the prefix %q, which is reserved for the authority's own records",
			text.Quote(a.ActionType), ChangePrefix)
	}
	if a.Payload == nil {
		return jsontext.Value("{}"), nil
	}
	return canonical("payload", a.Payload)
}

// bind checks that the agent may attest under the delegation, and returns what the record keeps of it, or nil.
func (s *txn) bind(agentID, ref string) (*verify.Binding, error) {
	if err := s.checkNotSuspended(agentID); err != nil {
		return nil, err
	}
	delegation, err := s.delegationHeldBy(agentID, ref)
	if delegation == nil {
		return nil, err
	}
	return &verify.Binding{
		Subject: delegation.Subject,
		Chain:   delegation.Chain,
		Act:     delegation.Act,
		TokenID: delegation.ID,
	}, nil
}
