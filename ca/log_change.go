package ca

import (
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
)

// ChangePrefix starts the action type of each record that the authority writes of itself. Callers cannot use it.
const ChangePrefix = "vane."

const (
	companyCreated    = ChangePrefix + "company.created"
	keyRotated        = ChangePrefix + "key.rotated"
	keyRevoked        = ChangePrefix + "key.revoked"
	apiKeyCreated     = ChangePrefix + "apikey.created"
	apiKeyRevoked     = ChangePrefix + "apikey.revoked"
	agentRegistered   = ChangePrefix + "agent.registered"
	agentUpdated      = ChangePrefix + "agent.updated"
	agentSuspended    = ChangePrefix + "agent.suspended"
	agentResumed      = ChangePrefix + "agent.resumed"
	svidIssued        = ChangePrefix + "svid.issued"
	delegationIssued  = ChangePrefix + "delegation.issued"
	delegationRevoked = ChangePrefix + "delegation.revoked"
	passportIssued    = ChangePrefix + "passport.issued"
	passportRotated   = ChangePrefix + "passport.rotated"
	passportRevoked   = ChangePrefix + "passport.revoked"
	hostAdded         = ChangePrefix + "host.added"
	agentEquipped     = ChangePrefix + "agent.keyed"
	capabilityAdded   = ChangePrefix + "capability.added"
	capabilityUpdated = ChangePrefix + "capability.updated"
	grantAdded        = ChangePrefix + "grant.added"
	grantApproved     = ChangePrefix + "grant.approved"
	grantDenied       = ChangePrefix + "grant.denied"
	grantRevoked      = ChangePrefix + "grant.revoked"
	callAllowed       = ChangePrefix + "call.allowed"
	callDenied        = ChangePrefix + "call.denied"
)

// Change is the payload of a record of a change of authority, or of an enforced call.
// The record's agentId is the agent that it concerns, if any. It holds no token and no secret.
type Change struct {
	// By is who made the change: "console", "cli", or "apikey:" and a key's ID.
	By string `json:"by"`

	TokenID      string        `json:"jti,omitzero"`
	Scopes       verify.Scopes `json:"scopes,omitzero"`
	Chain        []string      `json:"delegationChain,omitzero"`
	DelegationID string        `json:"delegationId,omitzero"`
	RotatedFrom  string        `json:"rotatedFrom,omitzero"`
	ExpiresAt    Time          `json:"expiresAt,omitzero"`
	Reason       string        `json:"reason,omitzero"`
	// Cause is the delegation, agent or key whose fall this revocation follows from.
	Cause string `json:"cause,omitzero"`

	Profile       verify.Profile `json:"profile,omitzero"`
	KeyID         string         `json:"kid,omitzero"`
	PublicKey     string         `json:"publicKey,omitzero"`
	PreviousKeyID string         `json:"previousKid,omitzero"`
	GraceUntil    Time           `json:"graceUntil,omitzero"`
	APIKeyID      string         `json:"apiKeyId,omitzero"`
	Label         string         `json:"label,omitzero"`

	Host       string             `json:"host,omitzero"`
	Thumbprint string             `json:"thumbprint,omitzero"`
	Capability string             `json:"capability,omitzero"`
	Required   []string           `json:"required,omitzero"`
	GrantID    string             `json:"grantId,omitzero"`
	Status     verify.GrantStatus `json:"status,omitzero"`
	// Constraints is JSON kept as a string, since canonical JSON could not hold a large integer exactly.
	Constraints string `json:"constraints,omitzero"`

	// The rest, and Capability and GrantID, describe an enforced call.
	Code           verify.Code `json:"code,omitzero"`
	ArgsDigest     string      `json:"argsDigest,omitzero"`
	AuthOverheadMs *float64    `json:"authOverheadMs,omitzero"`
}

// logChange appends the record of a change, and returns its index.
func (s *session) logChange(actionType, agentID string, change Change) (int64, error) {
	change.By = s.operator
	payload, err := jcs.Marshal(change)
	if err != nil {
		return 0, err
	}
	record, err := s.append(agentID, actionType, payload, nil)
	return record.Index, err
}

// changeOf decodes the authority's own record, and returns nil for any other.
func changeOf(actionType, payload string) *Change {
	var change Change
	if !strings.HasPrefix(actionType, ChangePrefix) || json.Unmarshal([]byte(payload), &change) != nil {
		return nil
	}
	return &change
}
