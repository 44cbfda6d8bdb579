package ca

import (
	"context"
	"errors"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
)

var (
	agentRegistered = declareRecord("agent.registered", recordType{did: "registered $agent"})
	agentUpdated    = declareRecord("agent.updated", recordType{did: "updated $agent"})
	agentSuspended  = declareRecord("agent.suspended", recordType{did: "suspended $agent"})
	agentResumed    = declareRecord("agent.resumed", recordType{did: "resumed $agent"})
	svidIssued      = declareRecord("svid.issued", recordType{did: "issued an SVID", keepsEpoch: true})
)

func init() { declareTable("agents", table{audit: auditAgents}) }

// Agent is a registered agent.
type Agent struct {
	ID           string         `json:"agentId"`
	SpiffeID     string         `json:"spiffeId"`
	CompanyID    string         `json:"companyId"`
	RegisteredAt Time           `json:"registeredAt"`
	Metadata     jsontext.Value `json:"metadata,omitzero"`
	// Status is "active" or "suspended".
	Status      string `json:"status"`
	SuspendedAt Time   `json:"suspendedAt,omitzero"`
	Reason      string `json:"reason,omitzero"`
	CallIdentity
	// HasSecret reports that it can sign in with a secret.
	HasSecret bool `json:"hasSecret,omitzero"`

	LivePassports   int64  `json:"livePassports"`
	LiveDelegations int64  `json:"liveDelegations"`
	LastAction      string `json:"lastAction,omitzero"`
	LastActionAt    Time   `json:"lastActionAt,omitzero"`
}

// Cursor implements Row.
func (a Agent) Cursor() string { return a.ID }

// Suspended reports whether the agent is cut off.
func (a Agent) Suspended() bool { return !a.SuspendedAt.IsZero() }

func (s *txn) describeAgent(row store.Agent) (agent Agent, err error) {
	agent = Agent{
		ID:           row.ID,
		SpiffeID:     s.agentSpiffeID(row.ID),
		CompanyID:    s.ID,
		RegisteredAt: stored(row.RegisteredAt),
		Status:       "active",
		SuspendedAt:  stored(row.SuspendedAt),
		Reason:       row.Reason,
		LastAction:   row.LastAction,
		LastActionAt: stored(row.LastActionAt),
	}
	if row.Metadata != "" {
		agent.Metadata = jsontext.Value(row.Metadata)
	}
	if agent.Suspended() {
		agent.Status = "suspended"
	}
	holds, err := s.tx.Holdings(s.ID, row.ID, s.millis())
	if err != nil {
		return agent, err
	}
	agent.LivePassports = holds.Passports
	agent.LiveDelegations = holds.Delegations
	agent.HasSecret = holds.HasSecret
	if !holds.HasKey {
		return agent, nil
	}
	caller, err := s.caller(row.ID)
	agent.CallIdentity = caller.identity()
	if errors.Is(err, store.ErrDamaged) {
		err = nil // an altered key shows as none, and must not hide the agent
	}
	return agent, err
}

func (s *txn) agent(id string) (store.Agent, error) {
	if err := CheckID("agentId", id); err != nil {
		return store.Agent{}, err
	}
	row, err := s.tx.Agent(s.ID, id)
	return row, orNotFound(err, "agentId", "Agent", id)
}

// checkActive refuses an agent that is not registered or is suspended.
func (s *txn) checkActive(id string) error {
	if err := CheckID("agentId", id); err != nil {
		return err
	}
	suspendedAt, _, err := s.tx.Suspension(s.ID, id)
	if err == nil && suspendedAt != 0 {
		return fail(Denied, "agentId", "Agent is suspended: %s", id).hint("Resume the agent first.")
	}
	return orNotFound(err, "agentId", "Agent", id)
}

// checkNotSuspended is checkActive for an agent that need not be registered.
func (s *txn) checkNotSuspended(id string) error {
	err := s.checkActive(id)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind == NotFound {
		return nil
	}
	return err
}

// AgentRequest registers an agent.
type AgentRequest struct {
	AgentID string
	// Metadata is a JSON object. If it is nil, an agent that is already registered keeps what it has.
	Metadata jsontext.Value
	// Host names the registered host from which it makes calls.
	Host string
	// PublicKey is its own key for call tokens, in any form that verify.ParseKeys reads. An agent that is given a host
	// and has no key gets a new one, which the authority keeps sealed.
	PublicKey []byte
}

// Registration is a registered agent with a fresh SVID.
type Registration struct {
	SVID
	RegisteredAt Time `json:"registeredAt"`
	CallIdentity
	// Updated reports that the agent was registered already.
	Updated bool `json:"-"`
}

// RegisterAgent registers an agent or, if it is registered, updates what the request gives.
func (c *Company) RegisterAgent(ctx context.Context, request AgentRequest) (Registration, error) {
	metadata, err := canonical("metadata", request.Metadata)
	if err != nil {
		return Registration{}, err
	}
	if metadata != nil && metadata.Kind() != '{' {
		return Registration{}, invalid("metadata", "metadata must be a JSON object")
	}
	given, err := readOwnKey(request.PublicKey)
	if err != nil {
		return Registration{}, err
	}
	return write(ctx, c, func(s *txn) (Registration, error) {
		registration, err := s.registerAgent(request.AgentID, metadata)
		if err != nil {
			return Registration{}, err
		}
		registration.CallIdentity, err = s.assignCallIdentity(request, given)
		return registration, err
	})
}

func (s *txn) registerAgent(id string, metadata jsontext.Value) (Registration, error) {
	if err := s.checkNotSuspended(id); err != nil {
		return Registration{}, err
	}
	row, err := s.tx.Agent(s.ID, id)
	change := agentUpdated
	save := s.tx.UpdateAgent
	if errors.Is(err, store.ErrNotFound) {
		row = store.Agent{CompanyID: s.ID, ID: id, RegisteredAt: s.millis()}
		change = agentRegistered
		save = s.tx.InsertAgent
	} else if err != nil {
		return Registration{}, err
	}
	if metadata != nil {
		row.Metadata = string(metadata)
	}
	if err := save(row); err != nil {
		return Registration{}, err
	}
	svid, err := s.issueSVID(row.ID, change)
	return Registration{SVID: svid, RegisteredAt: stored(row.RegisteredAt), Updated: change == agentUpdated}, err
}

// Agent returns one agent.
func (c *Company) Agent(ctx context.Context, id string) (Agent, error) {
	return read(ctx, c, func(s *txn) (Agent, error) {
		row, err := s.agent(id)
		if err != nil {
			return Agent{}, err
		}
		return s.describeAgent(row)
	})
}

// Agents lists the company's agents by ID. A page's filter takes agent: and scope:.
func (c *Company) Agents(ctx context.Context, p Page) ([]Agent, error) {
	return listing(ctx, c, p, byName, "agent scope", func(s *txn, q query, page store.Page[string]) ([]Agent, error) {
		rows, err := s.tx.AgentsWhere(c.ID,
			store.AgentFilter{ID: q.values["agent"], Scope: q.values["scope"], Now: s.millis()}, page)
		agents := make([]Agent, len(rows))
		for i := 0; err == nil && i < len(rows); i++ {
			agents[i], err = s.describeAgent(rows[i])
		}
		return agents, err
	})
}

// Suspension is a suspended agent and the credentials that fell with it.
type Suspension struct {
	Agent
	Cascade []Credential `json:"cascade"`
}

// SuspendAgent revokes an agent's passports and every delegation through it, and refuses its SVIDs, its calls and any
// new credential until it is resumed.
func (c *Company) SuspendAgent(ctx context.Context, id, reason string) (Suspension, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return Suspension{}, err
	}
	return write(ctx, c.openTo(RoleApprover), func(s *txn) (Suspension, error) { return s.suspend(id, reason) })
}

func (s *txn) suspend(id, reason string) (Suspension, error) {
	falling, err := s.agentFallout(id)
	if err != nil {
		return Suspension{}, err
	}
	cascade, err := s.revokeAll(falling, because(id+" was suspended", reason), id)
	if err != nil {
		return Suspension{}, err
	}
	if err := s.endLoginsWhere(id, id+" was suspended", func(*browserLogin) bool { return true }); err != nil {
		return Suspension{}, err
	}
	agent, err := s.setSuspension(id, agentSuspended, s.millis(), reason)
	return Suspension{agent, cascade}, err
}

// AgentFallout lists what SuspendAgent would revoke now.
func (c *Company) AgentFallout(ctx context.Context, id string) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) { return s.credentials(s.agentFallout(id)) })
}

func (s *txn) agentFallout(id string) ([]tokenRow, error) {
	row, err := s.agent(id)
	if err != nil {
		return nil, err
	}
	if row.SuspendedAt != 0 {
		return nil, fail(Conflict, "agentId", "Agent is already suspended: %s", id)
	}
	return s.fallingWithAgent(id, s.skewCutoff())
}

// ResumeAgent lifts a suspension. What was revoked stays revoked.
func (c *Company) ResumeAgent(ctx context.Context, id string) (Agent, error) {
	return write(ctx, c, func(s *txn) (Agent, error) {
		row, err := s.agent(id)
		if err != nil {
			return Agent{}, err
		}
		if row.SuspendedAt == 0 {
			return Agent{}, fail(Conflict, "agentId", "Agent is not suspended: %s", id)
		}
		// What a fast clock hid from the suspension must not come back to life.
		skippedAsExpired, err := s.fallingWithAgent(id, s.skewCutoff())
		if err != nil {
			return Agent{}, err
		}
		if _, err := s.revokeAll(skippedAsExpired, because(id+" was suspended", row.Reason), id); err != nil {
			return Agent{}, err
		}
		return s.setSuspension(id, agentResumed, 0, "")
	})
}

func (s *txn) setSuspension(id, change string, at int64, reason string) (Agent, error) {
	row, err := s.agent(id)
	if err != nil {
		return Agent{}, err
	}
	row.SuspendedAt = at
	row.Reason = reason
	if err := s.tx.UpdateAgent(row); err != nil {
		return Agent{}, err
	}
	if _, err := s.logChange(change, id, Change{Reason: reason}); err != nil {
		return Agent{}, err
	}
	return s.describeAgent(row)
}

func auditAgents(a *tableAudit) {
	a.on(agentRegistered, func(record store.Record, _ *Change) error {
		_, _, err := a.tx.Suspension(a.ID, record.AgentID)
		a.expect(err == nil, record.Index, "the agent "+record.AgentID)
		return ignoreNotFound(err)
	})
	suspensions := a.track(agentSuspended, agentResumed, agentOfRecord)
	a.expectEach(suspensions, "the suspension of ", func(agentID string, record store.Record) (bool, error) {
		a.logged.SuspendedAgents++
		at, _, err := a.tx.Suspension(a.ID, agentID)
		return at == record.RecordedAt, err
	})
}
