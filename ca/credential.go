package ca

import (
	"context"
	"strconv"
	"strings"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
)

type tokenRow = store.Token

// Status is whether a credential can be used.
type Status string

// The statuses of a credential.
const (
	Live    Status = "live"
	Expired Status = "expired"
	Revoked Status = "revoked"
)

// ExpiringWithin is how near its end a live credential counts as expiring.
const ExpiringWithin = 10 * time.Minute

// Credential describes an issued passport, delegation or SVID. It does not hold the token.
type Credential struct {
	ID     string      `json:"jti"`
	Kind   verify.Kind `json:"kind"`
	Status Status      `json:"status"`
	// AgentID is the holder. It is empty for a company's SVID.
	AgentID string `json:"agentId,omitzero"`
	// TargetOrg is set on a cross-org token, which is listed and revoked as a passport. It is the company that it is for.
	TargetOrg string `json:"targetOrg,omitzero"`
	// Scopes is nil for an SVID, and for a delegation that sets no restriction.
	Scopes verify.Scopes `json:"scopes,omitzero"`
	Chain  []string      `json:"delegationChain"`
	// DelegationID is the delegation that this one was derived from.
	DelegationID string `json:"delegationId,omitzero"`
	RotatedFrom  string `json:"rotatedFrom,omitzero"`
	// SourceID is the passport for which a delegation was exchanged, and with which it falls.
	SourceID  string `json:"passportId,omitzero"`
	KeyID     string `json:"kid"`
	IssuedAt  Time   `json:"issuedAt"`
	ExpiresAt Time   `json:"expiresAt"`
	// EndsAt is ExpiresAt, or sooner where the grace of its signing key ends first.
	EndsAt    Time   `json:"endsAt"`
	RevokedAt Time   `json:"revokedAt,omitzero"`
	Reason    string `json:"reason,omitzero"`
	// RecordIndex is the log record of its issue.
	RecordIndex int64 `json:"recordIndex"`
	// TreePath is its cursor in the delegation tree. It is empty for a credential outside the tree.
	TreePath string `json:"-"`
}

// Cursor implements Row.
func (c Credential) Cursor() string { return strconv.FormatInt(c.RecordIndex, 10) }

// StatusAt gives the status at another time than the one at which the credential was read.
func (c Credential) StatusAt(now time.Time) Status {
	switch {
	case !c.RevokedAt.IsZero():
		return Revoked
	case now.Before(c.EndsAt.Time):
		return Live
	}
	return Expired
}

func (s *txn) credential(row tokenRow) Credential {
	c := Credential{
		ID: row.ID, Kind: verify.Kind(row.Kind), AgentID: row.AgentID, Chain: strings.Fields(row.Chain),
		DelegationID: row.ParentID, RotatedFrom: row.RotatedFrom, SourceID: row.SourceID, KeyID: row.KeyID,
		IssuedAt: stored(row.IssuedAt), ExpiresAt: stored(row.ExpiresAt), EndsAt: stored(row.EndsAt),
		RevokedAt: stored(row.RevokedAt), Reason: row.Reason, RecordIndex: row.RecordIndex, TreePath: row.TreePath,
		TargetOrg: row.TargetOrg,
	}
	if row.Scopes != "" {
		c.Scopes = strings.Fields(row.Scopes)
	}
	c.Status = c.StatusAt(s.now)
	return c
}

func (s *txn) credentials(rows []tokenRow, err error) ([]Credential, error) {
	return convert(rows, err, s.credential)
}

// noun starts a message about a kind of credential. The empty kind stands for any.
func noun(kind verify.Kind) string {
	switch kind {
	case verify.KindPassport:
		return "Passport"
	case verify.KindDelegation:
		return "Delegation"
	case verify.KindSVID:
		return "SVID"
	default:
		return "Token"
	}
}

// row returns the stored token with this jti, which must be of the given kind if there is one.
func (s *txn) row(field string, kind verify.Kind, jti string) (tokenRow, error) {
	row, err := s.tx.Token(s.ID, jti)
	if err == nil && kind != "" && verify.Kind(row.Kind) != kind {
		return row, fail(NotFound, field, "%s not found: %s", noun(kind), jti).
			hint("That jti belongs to a token of kind " + row.Kind + ".")
	}
	return row, orNotFound(err, field, noun(kind), jti)
}

// Credential returns the credential of this kind and jti. The empty kind stands for any.
func (c *Company) Credential(ctx context.Context, kind verify.Kind, jti string) (Credential, error) {
	return read(ctx, c, func(s *txn) (Credential, error) {
		row, err := s.row("jti", kind, jti)
		return s.credential(row), err
	})
}

// Lineage returns the delegations above a credential, from the top down, and then the credential itself.
func (c *Company) Lineage(ctx context.Context, jti string) ([]Credential, error) {
	return read(ctx, c, func(s *txn) (lineage []Credential, _ error) {
		for jti != "" && len(lineage) <= verify.MaxChainHops {
			row, err := s.row("jti", "", jti)
			if err != nil {
				return nil, err
			}
			lineage = append([]Credential{s.credential(row)}, lineage...)
			jti = row.ParentID
		}
		return lineage, nil
	})
}

// CredentialFilter narrows a list of credentials. Kind is required.
type CredentialFilter struct {
	Kind                  verify.Kind
	AgentID, DelegationID string
	// Current keeps only what is live, or ended within the last ten minutes.
	Current bool
}

// recentlyEnded is how long a credential counts as current after its end.
const recentlyEnded = 10 * time.Minute

const credentialFields = "agent scope since until"

func (s *txn) tokenFilter(f CredentialFilter, q query) store.TokenFilter {
	filter := store.TokenFilter{
		Kind:     string(f.Kind),
		AgentID:  q.narrow("agent", f.AgentID),
		ParentID: f.DelegationID,
		Now:      s.millis(),
		Soon:     s.soon(),
		Scope:    q.values["scope"],
		Since:    q.since,
		Until:    q.until,
	}
	if f.Current {
		filter.EndedAfter = s.now.Add(-recentlyEnded).UnixMilli()
	}
	return filter
}

func (s *txn) soon() int64 { return s.now.Add(ExpiringWithin).UnixMilli() }

// Credentials lists credentials, newest first. A page's filter also matches "live", "expiring", "expired" and "revoked",
// and takes agent:, scope:, since: and until:.
func (c *Company) Credentials(ctx context.Context, f CredentialFilter, p Page) ([]Credential, error) {
	return listing(ctx, c, p, byNumber, credentialFields,
		func(s *txn, q query, page store.Page[int64]) ([]Credential, error) {
			return s.credentials(s.tx.Tokens(c.ID, s.tokenFilter(f, q), page))
		})
}

// Holders lists by agent up to limit of the credentials from which a scope flows now: the live delegations that cover
// it, and the live passports that do and come from no delegation. Revoking them all takes it from everyone.
func (c *Company) Holders(ctx context.Context, scope string, limit int) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		return s.credentials(s.tx.Holders(c.ID, scope, s.millis(), limit))
	})
}

// LiveCredentials lists up to limit of the live credentials of a kind, those that last longest first.
// An empty agentID stands for any agent.
func (c *Company) LiveCredentials(
	ctx context.Context, kind verify.Kind, agentID string, limit int,
) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		return s.credentials(s.tx.LiveTokens(c.ID, string(kind), agentID, s.millis(), limit))
	})
}

// CredentialsWithPrefix lists up to limit credentials whose jti starts with prefix.
func (c *Company) CredentialsWithPrefix(ctx context.Context, prefix string, limit int) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		return s.credentials(s.tx.TokensWithPrefix(c.ID, prefix, limit))
	})
}
