package verify

import (
	"context"
	"time"

	"vane.local/console/verify/replay"
)

// The times that govern call tokens.
const (
	CallTTL = 60 * time.Second
	// callSkew is how far a call token's clock may be from the verifier's, either way.
	callSkew = 30 * time.Second
	// callWindow is both the longest life that a token may claim, and the least time that its jti is kept.
	callWindow = 90 * time.Second
)

// The protocol's error codes for call tokens.
const (
	CallInvalid        Code = "token_invalid"
	AgentNotFound      Code = "agent_not_found"
	CapabilityDenied   Code = "capability_denied"
	CallExpired        Code = "token_expired"
	CallReplayed       Code = "token_replayed"
	ConstraintViolated Code = "constraint_violated"
)

// CheckUnavailable is not in the protocol. It denies a call when the registry or the replay window failed to answer.
const CheckUnavailable Code = "check_unavailable"

// Caller is an agent that may make calls.
type Caller struct {
	// Key is the zero Key for an agent that has none.
	Key Key
	// HostThumbprint is the RFC 7638 thumbprint of the key of the host that the agent runs on.
	HostThumbprint string
	Suspended      bool
}

// GrantStatus is where a grant is in its life. Only an active one allows calls.
type GrantStatus string

// The statuses of a grant.
const (
	GrantActive  GrantStatus = "active"
	GrantPending GrantStatus = "pending"
	GrantDenied  GrantStatus = "denied"
	GrantRevoked GrantStatus = "revoked"
)

// Grant lets one agent call one capability.
type Grant struct {
	ID     string
	Status GrantStatus
	// ExpiresAt, if set, is the first moment at which the grant no longer allows calls.
	ExpiresAt   time.Time
	Constraints Constraints
	// Required is the fields that the capability needs in every call.
	Required []string
	// OnlyFields, unless it is nil, is all the fields that a call may have beside those of Constraints and Required.
	// The @cwd and @paths that a hook adds need not be listed.
	OnlyFields []string
	// Combines lets CheckGrants add its commands to those of other such grants, if all else in them is equal.
	Combines bool
	// PlainWords means that the shell may be PowerShell or cmd, so a line may have no quotes or operators.
	PlainWords bool
	// OverLimit, if set, says why the grant has no room for this call, whatever its constraints allow.
	OverLimit string
}

// Registry knows agents and their grants. An error from it denies the call.
type Registry interface {
	// Caller returns nil for an agent that is not registered.
	Caller(ctx context.Context, agentID string) (*Caller, error)
	// GrantsFor returns the agent's grants for a capability, of any status, newest first.
	GrantsFor(ctx context.Context, agentID, capability string) ([]Grant, error)
}

// CallOptions is what the call pipeline needs.
type CallOptions struct {
	Registry Registry
	Replay   replay.Window
	// Capability is the one being called. Token, but never Call, skips its step if this is empty.
	Capability string
	// Args is the call's arguments. Token, but never Call, skips their step if this is nil.
	Args *Args
	// Spend makes Token record the jti, as Call always does.
	Spend bool
}

func (o CallOptions) asksOfCall() bool { return o.Capability != "" || o.Args != nil || o.Spend }

// Call enforces a call token at the given time: it skips no step, and spends the token.
func Call(ctx context.Context, token string, now time.Time, opts CallOptions) *Result {
	opts.Spend = true
	if opts.Args == nil {
		opts.Args = &Args{}
	}
	r := &run{
		Options: Options{Call: opts},
		steps:   callSteps,
		now:     now,
		token:   signedToken{parsedToken: parseToken(token)},
		call:    callState{ctx: ctx, enforced: true},
	}
	return r.execute(KindCall)
}

// CallFindings is what the call pipeline had established when it ended, whatever the verdict.
type CallFindings struct {
	// AgentID and TokenID are set once the signature has passed.
	AgentID, TokenID string
	// Capability is the one asked about or, once the signature has passed, the token's own.
	Capability string
	// Grant is the one that allowed the call or, if the arguments were refused, the one that came nearest.
	Grant *Grant
}

// Findings is empty for any other kind of token.
func (r *Result) Findings() CallFindings {
	found := CallFindings{Capability: r.run.Call.Capability, Grant: r.run.call.grant}
	if r.Kind == KindCall && r.run.signer != nil {
		found.AgentID = r.run.claims.AgentID
		found.Capability = r.run.claims.Capability
		found.TokenID, _ = asString(r.run.token.claims.ID)
	}
	return found
}
