package ca

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/uuid"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	grantAdded    = declareRecord("grant.added", recordType{did: "granted $tool to $agent", terms: "$constraints"})
	grantApproved = declareRecord("grant.approved", recordType{did: "approved $agent's grant of $tool"})
	grantDenied   = declareRecord("grant.denied", recordType{did: "denied $agent's grant of $tool"})
	grantRevoked  = declareRecord("grant.revoked", recordType{did: "revoked $agent's grant of $tool"})
)

func init() { declareTable("grants", table{audit: auditGrants}) }

// GrantTerms is what a grant may have beside its constraints: Server, OnlyFields, Limits and Combines.
type GrantTerms = policy.Terms

// GrantRule is what a grant allows: its Agent, Tool, GrantTerms and Constraints.
type GrantRule = policy.GrantRule

// Grant lets one agent call one capability.
type Grant struct {
	ID          string             `json:"id"`
	AgentID     string             `json:"agentId"`
	Capability  string             `json:"capability"`
	Status      verify.GrantStatus `json:"status"`
	Constraints jsontext.Value     `json:"constraints"`
	ExpiresAt   Time               `json:"expiresAt,omitzero"`
	CreatedAt   Time               `json:"createdAt"`
	Reason      string             `json:"reason,omitzero"`
	GrantTerms
	// RecordIndex is the log record of its making.
	RecordIndex int64 `json:"recordIndex"`
	// AgentSuspended marks, in a list, an active grant that allows nothing until its agent is resumed.
	AgentSuspended bool `json:"agentSuspended,omitzero"`
	// UnknownFields is the constrained fields that the tool's known schema lacks, and ToolFields those that it has.
	// They are set on a new grant, and in a list.
	UnknownFields []string `json:"unknownFields,omitempty"`
	ToolFields    []string `json:"toolFields,omitempty"`
	// Idle says why the grant decides no call as things stand. It is set with those two, and so are the next three.
	Idle string `json:"idle,omitzero"`
	// Calls counts the calls that it has allowed, and Left has what remains of each of its limits.
	Calls      int64       `json:"calls,omitzero"`
	LastUsedAt Time        `json:"lastUsedAt,omitzero"`
	Left       []LimitLeft `json:"left,omitempty"`
}

// Rule returns what the grant allows.
func (g Grant) Rule() GrantRule {
	return GrantRule{Agent: g.AgentID, Tool: g.Capability, Terms: g.GrantTerms, Constraints: g.Constraints}
}

func ruleOf(row store.Grant) GrantRule {
	rule := GrantRule{Agent: row.AgentID, Tool: row.Capability, Constraints: jsontext.Value(row.Constraints)}
	if row.Terms != "" {
		_ = json.Unmarshal([]byte(row.Terms), &rule.Terms) // wherever it matters, the MAC is checked too
	}
	return rule
}

// Cursor implements Row.
func (g Grant) Cursor() string { return strconv.FormatInt(g.RecordIndex, 10) }

// ExpiredAt reports whether the grant has run out, whatever its status.
func (g Grant) ExpiredAt(now time.Time) bool {
	return !g.ExpiresAt.IsZero() && !now.Before(g.ExpiresAt.Time)
}

func describeGrant(row store.Grant) Grant {
	return Grant{
		ID:          row.ID,
		AgentID:     row.AgentID,
		Capability:  row.Capability,
		Status:      verify.GrantStatus(row.Status),
		Constraints: jsontext.Value(row.Constraints),
		ExpiresAt:   stored(row.ExpiresAt),
		CreatedAt:   stored(row.CreatedAt),
		Reason:      row.Reason,
		GrantTerms:  ruleOf(row).Terms,
		RecordIndex: row.RecordIndex,
	}
}

// grantMAC is as it was in format 4 for a grant with no terms.
func (s *txn) grantMAC(row store.Grant) []byte {
	fields := []string{
		row.ID,
		row.AgentID,
		row.Capability,
		row.Status,
		strconv.FormatInt(row.ExpiresAt, 10),
		row.Constraints,
	}
	if row.Terms != "" {
		fields = append(fields, row.Terms)
	}
	return s.rowMAC("grant", fields...)
}

// GrantRequest asks for a grant. Only AgentID and Capability are required.
type GrantRequest struct {
	AgentID, Capability string
	// Constraints is what verify.ParseConstraints reads.
	Constraints jsontext.Value
	ExpiresAt   time.Time
	// Status defaults to active.
	Status verify.GrantStatus
	GrantTerms
}

// AddGrant makes a grant. It stands beside the agent's others: a call passes if any one of them allows it. The
// capability must exist, unless it is a tool that has been listed, called or given a mode.
func (c *Company) AddGrant(ctx context.Context, request GrantRequest) (Grant, error) {
	rule := GrantRule{
		Agent: request.AgentID, Tool: request.Capability, Terms: request.GrantTerms, Constraints: request.Constraints,
	}
	row, err := c.newGrantRow(rule, request.ExpiresAt)
	if err != nil {
		return Grant{}, err
	}
	row.Status = string(cmp.Or(request.Status, verify.GrantActive))
	if !slices.Contains([]verify.GrantStatus{
		verify.GrantActive, verify.GrantPending,
		verify.GrantDenied, verify.GrantRevoked,
	}, verify.GrantStatus(row.Status)) {
		return Grant{}, invalid("status", "status is %s, expected active, pending, denied or revoked", text.Quote(row.Status))
	}
	return write(ctx, c, func(s *txn) (Grant, error) {
		if err := s.checkActive(row.AgentID); err != nil {
			return Grant{}, err
		}
		if err := s.admitCapability(row.Capability, false); err != nil {
			return Grant{}, err
		}
		grants, err := s.addGrants([]store.Grant{row}, Change{})
		if err != nil {
			return Grant{}, err
		}
		return grants[0], nil
	})
}

// newGrantRow checks a rule, and returns it as an active grant.
func (c *Company) newGrantRow(rule GrantRule, expiresAt time.Time) (store.Grant, error) {
	row := store.Grant{
		CompanyID: c.ID, ID: uuid.NewString(), AgentID: rule.Agent, Capability: rule.Tool,
		Status: string(verify.GrantActive), Constraints: "{}", ExpiresAt: millisOrNever(expiresAt),
	}
	if rule.Constraints != nil {
		compact := rule.Constraints.Clone()
		_, err := verify.ParseConstraints(compact)
		if err == nil {
			err = compact.Compact()
		}
		if err != nil {
			return row, invalid("constraints", "%w", err)
		}
		row.Constraints = string(compact)
	}
	terms, err := rule.Terms.Normal()
	if err != nil {
		return row, invalid("limits", "%w", err)
	}
	for _, name := range slices.Concat(terms.OnlyFields, terms.Limits) {
		err = cmp.Or(err, checkText("field", name, 2*maxIDLength))
	}
	if err = cmp.Or(err, checkText("server", terms.Server, maxIDLength)); err != nil {
		return row, err
	}
	encoded, err := json.Marshal(terms)
	if string(encoded) != "{}" {
		row.Terms = string(encoded)
	}
	return row, err
}

// addGrants stores and logs grants whose agents are active. Origin has the request that they answer, if any.
func (s *txn) addGrants(rows []store.Grant, origin Change) ([]Grant, error) {
	rows = slices.Clone(rows)
	for i := range rows {
		if err := s.addGrant(&rows[i], origin); err != nil {
			return nil, err
		}
	}
	if err := s.inheritUses(rows); err != nil {
		return nil, err
	}
	return s.describeGrants(rows, nil)
}

func (s *txn) addGrant(row *store.Grant, change Change) error {
	err := s.admitCapability(row.Capability, true)
	if err != nil {
		return err
	}
	terms := ruleOf(*row).Terms
	change.GrantID = row.ID
	change.Capability = row.Capability
	change.Status = verify.GrantStatus(row.Status)
	change.Constraints = row.Constraints
	change.ExpiresAt = stored(row.ExpiresAt)
	change.Server = terms.Server
	change.OnlyFields = terms.OnlyFields
	change.Limits = terms.Limits
	change.Combines = terms.Combines
	row.CreatedAt = s.millis()
	row.Stamp = s.grantMAC(*row)
	row.RecordIndex, err = s.logChange(grantAdded, row.AgentID, change)
	if err != nil {
		return err
	}
	return s.tx.SaveGrant(*row)
}

// ApproveGrant makes a pending grant active.
func (c *Company) ApproveGrant(ctx context.Context, id, reason string) (Grant, error) {
	return c.moveGrant(ctx, id, reason, grantApproved, verify.GrantActive, verify.GrantPending)
}

// DenyGrant turns down a pending grant, for good.
func (c *Company) DenyGrant(ctx context.Context, id, reason string) (Grant, error) {
	return c.openTo(RoleApprover).moveGrant(ctx, id, reason, grantDenied, verify.GrantDenied, verify.GrantPending)
}

// RevokeGrant withdraws an active or pending grant, for good.
func (c *Company) RevokeGrant(ctx context.Context, id, reason string) (Grant, error) {
	return c.openTo(RoleApprover).
		moveGrant(ctx, id, reason, grantRevoked, verify.GrantRevoked, verify.GrantActive, verify.GrantPending)
}

func (c *Company) moveGrant(
	ctx context.Context, id, reason, change string, to verify.GrantStatus, from ...verify.GrantStatus,
) (Grant, error) {
	if err := cmp.Or(checkText("id", id, maxIDLength), checkText("reason", reason, maxNoteLength)); err != nil {
		return Grant{}, err
	}
	return write(ctx, c, func(s *txn) (Grant, error) { return s.moveGrant(id, reason, change, to, from...) })
}

// moveGrant is setGrantStatus, and then hands any use of limits on to the grant that replaces another.
func (s *txn) moveGrant(id, reason, change string, to verify.GrantStatus, from ...verify.GrantStatus) (Grant, error) {
	row, err := s.setGrantStatus(id, reason, change, to, from...)
	if err != nil {
		return Grant{}, err
	}
	return describeGrant(row), s.followReplacement(row)
}

func (s *txn) setGrantStatus(
	id, reason, change string, to verify.GrantStatus, from ...verify.GrantStatus,
) (store.Grant, error) {
	row, err := s.tx.Grant(s.ID, id)
	if err != nil {
		return row, orNotFound(err, "id", "Grant", id)
	}
	if !slices.Contains(from, verify.GrantStatus(row.Status)) {
		return row, fail(Conflict, "id", "Grant is %s, so it cannot become %s", text.Clip(row.Status), to)
	}
	// An altered row may be withdrawn, but it must never get a valid MAC while it is active.
	if to == verify.GrantActive {
		if err := cmp.Or(checkMAC(row.Stamp, s.grantMAC(row), "grant", id), s.checkActive(row.AgentID)); err != nil {
			return row, err
		}
	}
	row.Status = string(to)
	row.Reason = reason
	row.Stamp = s.grantMAC(row)
	index, err := s.logChange(change, row.AgentID, Change{GrantID: id, Capability: row.Capability, Reason: reason})
	if err != nil {
		return row, err
	}
	if to == verify.GrantActive {
		row.ApprovedIndex = index
	}
	return row, s.tx.SaveGrant(row)
}

// GrantFilter narrows a list of grants. Empty fields do not narrow it.
type GrantFilter struct {
	AgentID, Capability string
	Status              verify.GrantStatus
}

// Grants lists grants, newest first. A page's filter also matches "expired", and takes agent:, tool:, since: and until:.
func (c *Company) Grants(ctx context.Context, f GrantFilter, p Page) ([]Grant, error) {
	return listing(ctx, c, p, byNumber, "agent tool since until",
		func(s *txn, q query, page store.Page[int64]) ([]Grant, error) {
			return s.grants(f, q, page)
		})
}

func (s *txn) grants(f GrantFilter, q query, page store.Page[int64]) ([]Grant, error) {
	filter := store.GrantFilter{
		AgentID:    q.narrow("agent", f.AgentID),
		Capability: q.narrow("tool", f.Capability),
		Status:     string(f.Status),
		Since:      q.since,
		Until:      q.until,
	}
	return s.describeGrants(s.tx.Grants(s.ID, filter, s.millis(), page))
}

// describeGrants adds to each grant how it stands now.
func (s *txn) describeGrants(rows []store.Grant, err error) ([]Grant, error) {
	grants, err := convert(rows, err, describeGrant)
	checker := s.newGrantChecker()
	for i := 0; err == nil && i < len(grants); i++ {
		if err := cmp.Or(checker.mark(&grants[i]), s.markUse(&grants[i])); err != nil {
			return nil, err
		}
		var suspendedAt int64
		suspendedAt, _, err = s.tx.Suspension(s.ID, grants[i].AgentID)
		grants[i].AgentSuspended = suspendedAt != 0 && grants[i].Status == verify.GrantActive
	}
	return grants, err
}

func auditGrants(a *tableAudit) {
	withdrawn := func(record store.Record, change *Change) error {
		grant, err := a.tx.Grant(a.ID, change.GrantID)
		held := ChangePrefix+"grant."+grant.Status == record.ActionType
		a.expect(held, record.Index, "the withdrawal of grant "+change.GrantID)
		return ignoreNotFound(err)
	}
	a.on(grantRevoked, withdrawn)
	a.on(grantDenied, withdrawn)
}
