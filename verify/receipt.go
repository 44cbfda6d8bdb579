package verify

import (
	"vane.local/console/verify/text"
)

// Receipt records one successful verification of a passport. It is not signed.
type Receipt struct {
	Version           int      `json:"v"`
	Type              string   `json:"type"`
	PassportID        string   `json:"passportId"`
	AgentID           string   `json:"agentId"`
	AgentSpiffeID     string   `json:"agentSpiffeId"`
	Org               string   `json:"org"`
	OrgSpiffeID       string   `json:"orgSpiffeId"`
	Tool              string   `json:"tool"`
	ScopeGranted      string   `json:"scopeGranted"`
	DelegationChain   []string `json:"delegationChain"`
	IssuedBy          string   `json:"issuedBy"`
	PassportIssuedAt  string   `json:"passportIssuedAt"`
	PassportExpiresAt string   `json:"passportExpiresAt"`
	VerifiedAt        string   `json:"verifiedAt"`
	Verifier          string   `json:"verifier"`
}

// Receipt returns the receipt of a valid passport or cross-org token, and nil for anything else.
func (r *Result) Receipt() *Receipt {
	if !r.Valid() || (r.Kind != KindPassport && r.Kind != KindCrossOrg) {
		return nil
	}
	c := r.Claims
	receipt := &Receipt{
		Version: 1, Type: "VaneAttestationReceipt", PassportID: c.ID,
		AgentID: c.AgentID, AgentSpiffeID: c.Subject, Org: c.Org, OrgSpiffeID: c.OrgSpiffeID,
		Tool: r.run.Tool, ScopeGranted: r.ScopeGranted, DelegationChain: c.Chain, IssuedBy: c.Issuer,
		PassportExpiresAt: text.Timestamp(c.ExpiresAt), VerifiedAt: text.Timestamp(r.run.now),
		Verifier: "vane-console/" + Version,
	}
	if receipt.Tool == "" {
		receipt.Tool = "(not checked)"
	}
	if !c.IssuedAt.IsZero() {
		receipt.PassportIssuedAt = text.Timestamp(c.IssuedAt)
	}
	return receipt
}
