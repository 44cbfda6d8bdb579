package ca

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"strings"
	"time"

	"vane.local/console/ca/internal/mint"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// identityTTL is the life of an SVID.
const identityTTL = time.Hour

// issuance is a token about to be signed, with what the store and the log keep of it.
type issuance struct {
	kind     verify.Kind
	change   string
	claims   mint.Claims
	chain    []string
	scopes   verify.Scopes
	audience string
	parent   *parentToken
	origin
}

// origin is how a token came about, where it was not simply asked for.
type origin struct {
	rotatedFrom string
	// signIn is how the agent proved itself.
	signIn string
	// login is set where it did so with a browser's login.
	login *browserLogin
	// source is the passport for which a delegation is exchanged.
	source string
	// resource makes a passport's recipient a second entry of its aud, where ordinary JWT libraries look.
	resource bool
}

// draft is a token that is signed, and must not be handed out until it is filed.
type draft struct {
	token      string
	row        tokenRow
	record     store.Record
	parentPath string
}

func (s *txn) issue(i issuance) (string, error) {
	signed, err := s.sign(i)
	if err != nil {
		return "", err
	}
	return signed.token, s.file(signed)
}

// sign writes nothing.
func (s *txn) sign(i issuance) (*draft, error) {
	if hops := len(i.chain) - 1; hops > verify.MaxChainHops {
		return nil, fail(Denied, "", "the chain would have %d hops, over the limit of %d", hops, verify.MaxChainHops).
			coded(verify.ChainIncoherent)
	}
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	typ := verify.IdentityType
	if i.kind == verify.KindPassport {
		typ = verify.PassportType
	}
	var target string
	if i.claims.CrossOrg != nil {
		typ = verify.CrossOrgType
		target = i.claims.CrossOrg.TargetOrg
	}
	token, err := mint.Sign(i.claims, typ, ring.active().ID, ring.active().private)
	if err != nil {
		return nil, err
	}
	if len(token) > verify.MaxTokenBytes {
		return nil, invalid("scopes", "the token would have %s, over the limit of 64 KiB", text.Count(len(token), "byte"))
	}
	change := Change{
		TokenID:     i.claims.ID,
		Scopes:      i.scopes,
		RotatedFrom: i.rotatedFrom,
		Audience:    i.audience,
		SignIn:      i.signIn,
		SourceID:    i.source,
		TargetOrg:   target,
		ExpiresAt:   stored(i.claims.ExpiresAt.UnixMilli()),
	}
	if i.login != nil {
		change.LoginID = i.login.ID
		change.LoginIndex = i.login.RecordIndex
		change.AuthorizedBy = i.login.AuthorizedBy
	}
	if i.kind != verify.KindSVID {
		change.Chain = i.chain
	}
	signed := &draft{token: token}
	if i.parent != nil {
		change.DelegationID = i.parent.ID
		signed.parentPath = i.parent.row.TreePath
	}
	signed.row = s.tokenRow(i.kind, i.chain, &change)
	signed.row.KeyID = ring.active().ID
	signed.row.IssuedAt = i.claims.IssuedAt.UnixMilli()
	signed.record, err = s.changeRow(i.change, signed.row.AgentID, change, nil)
	return signed, err
}

// file logs a token, and stores it without its signature.
func (s *txn) file(signed *draft) error {
	index, err := s.appendChange(signed.record)
	if err != nil {
		return err
	}
	row := signed.row
	row.RecordIndex = index
	row.TreePath = treePath(signed.parentPath, verify.Kind(row.Kind), index)
	cut := strings.LastIndexByte(signed.token, '.')
	digest := sha256.Sum256([]byte(signed.token[cut+1:]))
	return s.tx.InsertToken(row, store.TokenText{SignedText: signed.token[:cut], SignatureDigest: digest[:]})
}

// tokenRow is as much of a token's row as follows from the change that issues it.
func (c *Company) tokenRow(kind verify.Kind, chain []string, change *Change) tokenRow {
	row := tokenRow{
		CompanyID:   c.ID,
		ID:          change.TokenID,
		Kind:        string(kind),
		AgentID:     c.agentOf(chain[len(chain)-1]),
		ParentID:    change.DelegationID,
		RotatedFrom: change.RotatedFrom,
		SourceID:    change.SourceID,
		TargetOrg:   change.TargetOrg,
		ExpiresAt:   change.ExpiresAt.UnixMilli(),
		EndsAt:      change.ExpiresAt.UnixMilli(),
		Scopes:      change.Scopes.String(),
		Chain:       strings.Join(chain, " "),
	}
	if kind == verify.KindDelegation && row.ParentID == "" {
		row.SubjectAgentID = c.agentOf(chain[0])
	}
	if slices.Contains(change.Scopes, "*") || (kind == verify.KindDelegation && change.Scopes == nil) {
		row.Unlimited = 1
	}
	return row
}

// Token returns the text of an issued token, whatever its status. The store lacks the signature, so it is made again.
func (c *Company) Token(ctx context.Context, jti string) (string, error) {
	if err := c.authority.permit(RoleAdmin); err != nil {
		return "", err
	}
	return read(ctx, c, func(s *txn) (string, error) { return s.token("jti", "", jti) })
}

func (s *txn) token(field string, kind verify.Kind, jti string) (string, error) {
	row, err := s.row(field, kind, jti)
	if err != nil {
		return "", err
	}
	kept, err := s.tx.TokenText(s.ID, jti)
	if err != nil {
		return "", err
	}
	ring, err := s.keys()
	if err != nil {
		return "", err
	}
	// Only the key's holder can know the digest of a signature, so a match proves that this text was issued.
	// The jti inside it proves that it was not moved here from another row.
	if key := ring.find(row.KeyID); key != nil {
		token := key.signAgain(kept.SignedText)
		digest := sha256.Sum256([]byte(token.signature))
		if subtle.ConstantTimeCompare(digest[:], kept.SignatureDigest) == 1 && token.jti == jti {
			return kept.SignedText + "." + token.signature, nil
		}
	}
	return "", damaged("the stored text of token %s was altered, so it will not be signed", text.Clip(jti))
}

// SVID is an identity token for an agent or a company.
type SVID struct {
	AgentID   string `json:"agentId,omitzero"`
	CompanyID string `json:"companyId,omitzero"`
	SpiffeID  string `json:"spiffeId"`
	Token     string `json:"svid"`
}

// CompanySVID issues an SVID for the company itself.
func (c *Company) CompanySVID(ctx context.Context) (SVID, error) {
	return write(ctx, c, func(s *txn) (SVID, error) { return s.issueSVID("", svidIssued) })
}

// AgentSVID issues an SVID for a registered agent.
func (c *Company) AgentSVID(ctx context.Context, agentID string) (SVID, error) {
	return write(ctx, c, func(s *txn) (SVID, error) {
		if err := s.checkActive(agentID); err != nil {
			return SVID{}, err
		}
		return s.issueSVID(agentID, svidIssued)
	})
}

func (s *txn) issueSVID(agentID, change string) (svid SVID, err error) {
	svid = SVID{CompanyID: s.ID, SpiffeID: s.SpiffeID}
	if agentID != "" {
		svid = SVID{AgentID: agentID, SpiffeID: s.agentSpiffeID(agentID)}
	}
	chain := []string{svid.SpiffeID}
	svid.Token, err = s.issue(issuance{
		kind:   verify.KindSVID,
		change: change,
		chain:  chain,
		claims: mint.IdentityClaims(s.Profile, chain, nil, s.now, s.now.Add(identityTTL)),
	})
	return svid, err
}
