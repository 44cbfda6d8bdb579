package ca

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Change is the payload of a record of a change of authority, or of an enforced call.
// The record's agentId is the agent that it concerns, if any. It holds no token and no secret.
type Change struct {
	// By is who made the change: "console", "cli", "ssh", "guard", "oauth", "server", "demo", "library",
	// or "apikey:" or "agent:" and an ID.
	By string `json:"by"`
	// Operator is the person who made it, by the login name that their machine reported or, over SSH,
	// the name that their key proved.
	Operator string `json:"operator,omitzero"`

	TokenID      string        `json:"jti,omitzero"`
	Scopes       verify.Scopes `json:"scopes,omitzero"`
	Chain        []string      `json:"delegationChain,omitzero"`
	DelegationID string        `json:"delegationId,omitzero"`
	RotatedFrom  string        `json:"rotatedFrom,omitzero"`
	ExpiresAt    Time          `json:"expiresAt,omitzero"`
	Reason       string        `json:"reason,omitzero"`
	// Audience is a passport's recipient.
	Audience string `json:"audience,omitzero"`
	// SignIn is how an agent proved itself, where it got the token by signing in: "secret", "key", "home" or "browser".
	SignIn string `json:"signIn,omitzero"`
	// SourceID is the passport for which a delegation was exchanged.
	SourceID string `json:"passportId,omitzero"`
	// TargetOrg is the company for which a cross-org token was issued.
	TargetOrg string `json:"targetOrg,omitzero"`
	// Partner is the company that is added or removed, with KeyIDs and Scopes. On a call it is the one that signed the
	// token, whose TokenID is then its own word, and PartnerIndex is the record that added it.
	Partner      string   `json:"partner,omitzero"`
	PartnerIndex int64    `json:"partnerIndex,omitzero"`
	KeyIDs       []string `json:"kids,omitzero"`
	// Cause is the delegation, agent or key whose fall this revocation follows from.
	Cause string `json:"cause,omitzero"`

	Profile       verify.Profile `json:"profile,omitzero"`
	KeyID         string         `json:"kid,omitzero"`
	PublicKey     string         `json:"publicKey,omitzero"`
	PreviousKeyID string         `json:"previousKid,omitzero"`
	GraceUntil    Time           `json:"graceUntil,omitzero"`
	APIKeyID      string         `json:"apiKeyId,omitzero"`
	Label         string         `json:"label,omitzero"`
	Role          string         `json:"role,omitzero"`
	SecretID      string         `json:"secretId,omitzero"`
	// Added marks a secret that stands beside the agent's others, and does not replace them.
	Added bool `json:"added,omitzero"`
	// LoginID is a browser's login. On a passport that it gave, AuthorizedBy is who authorized it, in the record LoginIndex.
	LoginID      string `json:"loginId,omitzero"`
	LoginIndex   int64  `json:"loginIndex,omitzero"`
	AuthorizedBy string `json:"authorizedBy,omitzero"`
	// Address and Redirect are where a browser that was authorized came from, and where it was sent back to.
	Address  string `json:"address,omitzero"`
	Redirect string `json:"redirect,omitzero"`
	// Name and Fingerprint are those of an operator who is added or revoked.
	Name        string `json:"name,omitzero"`
	Fingerprint string `json:"fingerprint,omitzero"`

	// Origin is the scheme and host of a webhook's URL, and Events the types of record that it is sent.
	WebhookID string   `json:"webhookId,omitzero"`
	Origin    string   `json:"origin,omitzero"`
	Events    []string `json:"events,omitzero"`
	// SkippedIndex is the record that an operator had a webhook pass over.
	SkippedIndex int64 `json:"skippedIndex,omitzero"`

	// URL and WitnessKey are a witness's. LogKey and PreviousLogKey are verifier keys of the log.
	URL            string `json:"url,omitzero"`
	WitnessKey     string `json:"witnessKey,omitzero"`
	LogKey         string `json:"logKey,omitzero"`
	PreviousLogKey string `json:"previousLogKey,omitzero"`

	Host       string             `json:"host,omitzero"`
	Thumbprint string             `json:"thumbprint,omitzero"`
	Capability string             `json:"capability,omitzero"`
	Required   []string           `json:"required,omitzero"`
	GrantID    string             `json:"grantId,omitzero"`
	Status     verify.GrantStatus `json:"status,omitzero"`
	// Constraints is JSON kept as a string, since canonical JSON could not hold a large integer exactly.
	Constraints string `json:"constraints,omitzero"`
	// These three and Server are a grant's GrantTerms.
	OnlyFields []string `json:"onlyFields,omitzero"`
	Limits     []string `json:"limits,omitzero"`
	Combines   bool     `json:"combines,omitzero"`

	// These three, and Capability and GrantID, describe an enforced call.
	Code           verify.Code `json:"code,omitzero"`
	ArgsDigest     string      `json:"argsDigest,omitzero"`
	AuthOverheadMs *float64    `json:"authOverheadMs,omitzero"`

	// Server and Tool are those of a guarded call. For a resource, Tool is "resources/read" and Resource is set.
	Server   string `json:"server,omitzero"`
	Tool     string `json:"tool,omitzero"`
	Resource bool   `json:"resource,omitzero"`
	// Client is set on a call that came through a hook. It, Run and Subagent are as in guard.Hook, and self-reported.
	Client   string `json:"client,omitzero"`
	Run      string `json:"run,omitzero"`
	Subagent string `json:"subagent,omitzero"`
	// These four are as in guard.Hook and guard.Call. With them, a call can be decided again under other rules.
	Respelled   bool          `json:"respelled,omitzero"`
	KeepsDashes bool          `json:"keepsDashes,omitzero"`
	Aliases     []guard.Alias `json:"aliases,omitzero"`
	Windows     bool          `json:"windows,omitzero"`
	// Sensitive marks a call that needs a person even if the rules allow it, because it reaches for vane itself.
	Sensitive bool `json:"sensitive,omitzero"`
	// GrantIDs has the grants that allowed the call, from the top of its chain down.
	GrantIDs []string `json:"grantIds,omitzero"`
	// ApprovalID is the request to a person that the record is part of.
	ApprovalID string `json:"approvalId,omitzero"`
	// ApprovalIndex is the record of that request's approval or denial, on the call that it decided.
	ApprovalIndex int64 `json:"approvalIndex,omitzero"`
	// OverLimit marks a request that only a limit made necessary. For is how long an approval is for, if beyond one call:
	// "always", or such as "for 1h".
	OverLimit bool   `json:"overLimit,omitzero"`
	For       string `json:"for,omitzero"`
	// Mode is the tool's, unless that is open. On the record that sets it, it is always there.
	Mode Mode `json:"mode,omitzero"`
	// Definition and Baseline are the SHA-256 of a tool's definitions. A new tool has no baseline.
	Definition string `json:"definition,omitzero"`
	Baseline   string `json:"baseline,omitzero"`
	// LeewayMs is the skew that the guard forgave, where the passport had expired without it.
	LeewayMs int64 `json:"leewayMs,omitzero"`
	// Count is set where the record stands for that many refusals.
	Count int64 `json:"count,omitzero"`
}

// grantRule reads the record of a new grant.
func (c *Change) grantRule(agentID string) GrantRule {
	terms := GrantTerms{Server: c.Server, OnlyFields: c.OnlyFields, Limits: c.Limits, Combines: c.Combines}
	return GrantRule{Agent: agentID, Tool: c.Capability, Terms: terms, Constraints: jsonOrNil(c.Constraints)}
}

// logChange appends the record of a change, and returns its index.
func (s *txn) logChange(actionType, agentID string, change Change) (int64, error) {
	return s.logBoundChange(actionType, agentID, change, nil)
}

func (s *txn) logBoundChange(actionType, agentID string, change Change, binding *verify.Binding) (int64, error) {
	row, err := s.changeRow(actionType, agentID, change, binding)
	if err != nil {
		return 0, err
	}
	return s.appendChange(row)
}

// changeRow is as much of a change's record as can be made before the write lock is taken.
func (c *Company) changeRow(actionType, agentID string, change Change, binding *verify.Binding) (store.Record, error) {
	change.By = c.operator
	change.Operator = c.person
	payload, err := marshalCanonical(&change)
	if err != nil {
		return store.Record{}, err
	}
	row := store.Record{AgentID: agentID, ActionType: actionType, Payload: payload}
	row.Tool, row.SignIn = searchColumns(actionType, &change)
	return withBinding(row, binding)
}

func (s *txn) appendChange(row store.Record) (int64, error) {
	declared, known := recordTypes[row.ActionType]
	if !known {
		return 0, fmt.Errorf("internal error: the record type %s is not declared", row.ActionType)
	}
	if !declared.keepsEpoch {
		s.pending.advanceEpoch = true
	}
	record, err := s.append(row)
	return record.Index, err
}

// searchColumns gives what a record's row repeats of its change, which may be nil.
func searchColumns(actionType string, change *Change) (tool string, signIn int64) {
	if change == nil {
		return "", 0
	}
	if isCall(actionType) {
		tool = cmp.Or(change.Tool, change.Capability, "-")
	}
	if change.SignIn != "" {
		signIn = 1
	}
	return tool, signIn
}

// changeOf decodes the authority's own record, and returns nil for any other.
func changeOf(actionType, payload string) *Change {
	var change Change
	if !strings.HasPrefix(actionType, ChangePrefix) || json.Unmarshal([]byte(payload), &change) != nil {
		return nil
	}
	return &change
}

// isCall reports whether a record is of a call, which changes no authority.
func isCall(actionType string) bool {
	return actionType == callAllowed || actionType == callDenied || actionType == toolAllowed || actionType == toolDenied
}
