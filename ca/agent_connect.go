package ca

import (
	"cmp"
	"context"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// ConnectRequest readies an agent for its client. Only AgentID is required.
type ConnectRequest struct {
	AgentID string
	// Scopes defaults, when nil, to those of the agent's last delegation, or else to every tool and resource.
	Scopes verify.Scopes
	// TTL is the life of a new delegation. It defaults, when nil, to 30 days.
	TTL *time.Duration
	// DryRun reports what would be done, and changes nothing.
	DryRun bool
}

// Connection is what Connect did, or would do.
type Connection struct {
	// Registered means that the agent is new, and Delegated that its delegation is. A dry run gives that no jti.
	Registered bool       `json:"registered"`
	Delegated  bool       `json:"delegated"`
	Delegation Credential `json:"delegation"`
	// Replaced is the jti of a live delegation that was revoked, because the new one takes its place.
	Replaced string `json:"replaced,omitzero"`
	// Revoked is set if the agent's last delegation had been revoked before.
	Revoked *Withdrawal `json:"revoked,omitzero"`
	// Others is the agent's other live delegations, under which its calls pass too.
	Others []Credential `json:"others,omitempty"`
}

// Connect registers an agent and delegates to it, as far as either is missing. It replaces the agent's newest delegation
// if that has ended, is in its last tenth, or has other scopes or another life than those asked for.
// It refuses a suspended agent.
func (c *Company) Connect(ctx context.Context, request ConnectRequest) (Connection, error) {
	if err := request.Check(); err != nil {
		return Connection{}, err
	}
	planned, err := read(ctx, c, func(s *txn) (Connection, error) { return s.planConnection(request) })
	if err != nil || request.DryRun || !planned.Delegated {
		return planned, err
	}
	return write(ctx, c, func(s *txn) (Connection, error) {
		connection, err := s.planConnection(request)
		if err == nil && connection.Delegated {
			err = s.connect(&connection, request)
		}
		return connection, err
	})
}

// Check refuses a request that no company could take, so that a caller need not make one to find out.
func (r ConnectRequest) Check() error {
	if r.Scopes != nil {
		if err := checkScopes("scopes", r.Scopes); err != nil {
			return err
		}
	}
	return cmp.Or(CheckID("agentId", r.AgentID), checkTTL(r.TTL, maxDelegationTTL))
}

// First is the connection of an agent that is not registered yet, at a given time.
func (r ConnectRequest) First(now time.Time) Connection {
	delegation := Credential{
		Kind: verify.KindDelegation, Status: Live, AgentID: r.AgentID, Scopes: r.Scopes,
		IssuedAt: Time{now}, EndsAt: Time{now.Add(r.life())},
	}
	delegation.ExpiresAt = delegation.EndsAt
	if r.Scopes == nil {
		delegation.Scopes = verify.Scopes{"tool:*", resourceScope}
	}
	return Connection{Registered: true, Delegated: true, Delegation: delegation}
}

func (r ConnectRequest) life() time.Duration { return *cmp.Or(r.TTL, new(30*24*time.Hour)) }

func (s *txn) planConnection(request ConnectRequest) (Connection, error) {
	plan := request.First(s.now)
	plan.Delegation.Chain = []string{s.SpiffeID, s.agentSpiffeID(request.AgentID)}
	suspendedAt, reason, err := s.tx.Suspension(s.ID, request.AgentID)
	if err != nil {
		return plan, ignoreNotFound(err)
	}
	if suspendedAt != 0 {
		return plan, fail(Denied, "agentId", "%s", because("Agent is suspended: "+request.AgentID, text.Clip(reason))).
			hint("If it may work again, first run: vane agent resume " + request.AgentID)
	}
	plan.Registered = false
	last, err := s.delegationToRenew(&plan)
	if err != nil {
		return plan, ignoreNotFound(err)
	}
	sameScopes := request.Scopes == nil || (covers(last.Scopes, request.Scopes) && covers(request.Scopes, last.Scopes))
	sameLife := request.TTL == nil || (last.ExpiresAt.Sub(last.IssuedAt.Time)-*request.TTL).Abs() <= time.Second
	if last.Status == Live && sameScopes && sameLife && !s.inLastTenth(last) {
		return Connection{Delegation: last, Others: plan.Others}, nil
	}
	// A renewal keeps its place in the tree, so that it cannot escape the limits of the delegation above it.
	plan.Delegation.Chain = last.Chain
	plan.Delegation.DelegationID = last.DelegationID
	if request.Scopes == nil {
		plan.Delegation.Scopes = last.Scopes
	}
	if last.Status == Live {
		plan.Replaced = last.ID
	}
	return plan, nil
}

// delegationToRenew returns the agent's newest live delegation or, if it has none, its last. It notes the rest in plan.
func (s *txn) delegationToRenew(plan *Connection) (Credential, error) {
	agentID := plan.Delegation.AgentID
	held, err := s.signInDelegations(agentID, "")
	if err != nil {
		return Credential{}, err
	}
	if len(held) > 0 {
		plan.Others = held[1:]
		return s.asSigned(held[0])
	}
	row, err := s.tx.LatestOwnDelegation(s.ID, agentID)
	if err != nil {
		return Credential{}, err
	}
	if row.RevokedAt != 0 {
		w := &explainer{txn: s}
		if err := w.noteRevokedToken(row); err != nil {
			return Credential{}, err
		}
		plan.Revoked = &w.Since[0]
	}
	return s.asSigned(s.credential(row))
}

// asSigned takes what a renewal copies from the delegation's signed record, since its row's columns are not protected.
func (s *txn) asSigned(delegation Credential) (Credential, error) {
	issued, err := s.changeAt(delegation.RecordIndex)
	if err != nil {
		return delegation, err
	}
	if issued.Action.Type != delegationIssued || issued.Change.TokenID != delegation.ID || len(issued.Change.Chain) < 2 {
		return delegation, damaged("the delegation %s does not match its record", text.Clip(delegation.ID))
	}
	delegation.Scopes = issued.Change.Scopes
	delegation.Chain = issued.Change.Chain
	delegation.DelegationID = issued.Change.DelegationID
	return delegation, nil
}

func (s *txn) connect(connection *Connection, request ConnectRequest) (err error) {
	if connection.Registered {
		if _, err := s.registerAgent(request.AgentID, nil); err != nil {
			return err
		}
	}
	planned := connection.Delegation
	var parent *parentToken
	if planned.DelegationID != "" {
		parent, err = s.parentToken("delegation", verify.KindDelegation, planned.DelegationID)
		if err != nil {
			return fail(Denied, "delegation", "%s's delegation came from another, which cannot pass it on again: %w",
				request.AgentID, err).hint("Delegate to it with vane delegation create, and then connect.")
		}
	}
	if connection.Replaced != "" {
		root, derived, err := s.fallout(verify.KindDelegation, connection.Replaced)
		if err == nil {
			err = s.moveLogins(request.AgentID, connection.Replaced, "") // so that they do not end with it
		}
		if err == nil {
			_, _, err = s.revokeWith(root, derived, "replaced by a renewal")
		}
		if err != nil {
			return err
		}
	}
	asked := DelegationRequest{AgentID: request.AgentID, Scopes: planned.Scopes, TTL: new(request.life())}
	issued, err := s.delegate(planned.Chain[:len(planned.Chain)-1], parent, asked, origin{})
	if err != nil {
		return err
	}
	row, err := s.tx.Token(s.ID, issued.ID)
	connection.Delegation = s.credential(row)
	return cmp.Or(err, s.moveLogins(request.AgentID, "", issued.ID))
}
