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

// identityTTL is the life of an SVID, and the most that a delegation has.
const identityTTL = time.Hour

// issuance is a token about to be signed, with what the store and the log keep of it.
type issuance struct {
	kind        verify.Kind
	change      string
	claims      mint.Claims
	chain       []string
	scopes      verify.Scopes
	parent      *mandate
	rotatedFrom string
}

// issue signs a token, logs it, and stores it without its signature.
func (s *session) issue(i issuance) (string, error) {
	if hops := len(i.chain) - 1; hops > verify.MaxChainHops {
		return "", fail(Denied, "", "the chain would have %d hops, over the limit of %d", hops, verify.MaxChainHops).coded(verify.ChainIncoherent)
	}
	ring, err := s.keys()
	if err != nil {
		return "", err
	}
	typ := verify.IdentityType
	if i.kind == verify.KindPassport {
		typ = verify.PassportType
	}
	token, err := mint.Sign(i.claims, typ, ring.active().ID, ring.active().private)
	if err != nil {
		return "", err
	}
	if len(token) > verify.MaxTokenBytes {
		return "", invalid("scopes", "the token would have %s, over the limit of 64 KiB", text.Count(len(token), "byte"))
	}
	row := s.newTokenRow(i)
	change := Change{TokenID: row.ID, Scopes: i.scopes, DelegationID: row.ParentID, RotatedFrom: i.rotatedFrom, ExpiresAt: stored(row.ExpiresAt)}
	if i.kind != verify.KindSVID {
		change.Chain = i.chain
	}
	if row.RecordIndex, err = s.logChange(i.change, row.AgentID, change); err != nil {
		return "", err
	}
	row.TreePath = treePath(i.parent, i.kind, row.RecordIndex)
	cut := strings.LastIndexByte(token, '.')
	digest := sha256.Sum256([]byte(token[cut+1:]))
	return token, s.tx.InsertToken(row, store.TokenText{SignedText: token[:cut], SignatureDigest: digest[:]})
}

func (s *session) newTokenRow(i issuance) tokenRow {
	expires := i.claims.ExpiresAt.UnixMilli()
	row := tokenRow{
		CompanyID: s.ID, ID: i.claims.ID, Kind: string(i.kind), AgentID: s.agentOf(i.chain[len(i.chain)-1]),
		RotatedFrom: i.rotatedFrom, KeyID: s.ring.active().ID, IssuedAt: i.claims.IssuedAt.UnixMilli(), ExpiresAt: expires, EndsAt: expires,
		Scopes: i.scopes.String(), Chain: strings.Join(i.chain, " "),
	}
	if i.parent != nil {
		row.ParentID = i.parent.ID
	} else if i.kind == verify.KindDelegation {
		row.SubjectAgentID = s.agentOf(i.chain[0])
	}
	if slices.Contains(i.scopes, "*") || (i.kind == verify.KindDelegation && i.scopes == nil) {
		row.Unlimited = 1
	}
	return row
}

// Token returns the text of an issued token, whatever its status. The store lacks the signature, so it is made again.
func (c *Company) Token(ctx context.Context, jti string) (string, error) {
	return read(ctx, c, func(s *session) (string, error) { return s.token("jti", "", jti) })
}

func (s *session) token(field string, kind verify.Kind, jti string) (string, error) {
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
		signature := key.sign([]byte(kept.SignedText))
		digest := sha256.Sum256([]byte(signature))
		token := kept.SignedText + "." + signature
		if subtle.ConstantTimeCompare(digest[:], kept.SignatureDigest) == 1 && peek(token).ID == jti {
			return token, nil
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
	return write(ctx, c, func(s *session) (SVID, error) { return s.issueSVID("", svidIssued) })
}

// AgentSVID issues an SVID for a registered agent.
func (c *Company) AgentSVID(ctx context.Context, agentID string) (SVID, error) {
	return write(ctx, c, func(s *session) (SVID, error) {
		if err := s.checkActive(agentID); err != nil {
			return SVID{}, err
		}
		return s.issueSVID(agentID, svidIssued)
	})
}

func (s *session) issueSVID(agentID, change string) (svid SVID, err error) {
	svid = SVID{CompanyID: s.ID, SpiffeID: s.SpiffeID}
	if agentID != "" {
		svid = SVID{AgentID: agentID, SpiffeID: s.agentSpiffeID(agentID)}
	}
	chain := []string{svid.SpiffeID}
	svid.Token, err = s.issue(issuance{
		kind: verify.KindSVID, change: change, chain: chain, claims: mint.IdentityClaims(s.Profile, chain, nil, s.now, s.now.Add(identityTTL)),
	})
	return svid, err
}
