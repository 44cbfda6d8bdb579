package verify

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// Revocation says when and why a token was withdrawn.
type Revocation struct {
	ID        string `json:"jti"`
	RevokedAt string `json:"revokedAt"`
	Reason    string `json:"reason,omitzero"`
	// Rotated means that only a rotation revoked the token, and that the passport which replaced it still stands.
	Rotated bool `json:"rotated,omitzero"`
}

// RevocationSource knows which tokens are withdrawn.
type RevocationSource interface {
	// Revocation returns nil if the token with these verified claims stands. An error refuses the token.
	Revocation(claims *Claims) (*Revocation, error)
}

// RevocationList is a RevocationSource keyed by jti.
type RevocationList map[string]Revocation

// Revocation implements RevocationSource.
func (l RevocationList) Revocation(claims *Claims) (*Revocation, error) {
	if revocation, listed := l[claims.ID]; listed {
		return &revocation, nil
	}
	return nil, nil
}

// ReadRevocations reads an authority's list, {"revoked": [{"jti": …}]}. JSON of any other shape is an error,
// since to read it as an empty list would let revoked tokens pass.
func ReadRevocations(r io.Reader) (RevocationList, error) {
	var reply struct {
		Revoked []Revocation `json:"revoked"`
	}
	decoded, _ := text.NewReader(r)
	if err := json.UnmarshalRead(decoded, &reply); err != nil {
		return nil, fmt.Errorf("not a revocation list: %w", jcs.Explain(err))
	}
	if reply.Revoked == nil {
		return nil, errors.New(`not a revocation list: it has no "revoked" array`)
	}
	list := make(RevocationList, len(reply.Revoked))
	for i, revocation := range reply.Revoked {
		if !isPlainID(revocation.ID) {
			return nil, fmt.Errorf("not a revocation list: entry %d has the jti %s", i, text.Quote(revocation.ID))
		}
		list[revocation.ID] = revocation
	}
	return list, nil
}

// isPlainID refuses the stray spaces and invisible characters that would keep an entry from ever matching.
func isPlainID(id string) bool {
	for _, r := range id {
		if r <= ' ' || r > '~' {
			return false
		}
	}
	return id != ""
}

func revocationStep(id string) *step {
	return &step{
		id: id, name: "Revocation", reads: []string{"/jti"},
		about: "The authority must not have withdrawn this token, or a delegation that it comes from.",
		skip: func(r *run) string {
			if r.Revocations == nil && r.ceiling != nil {
				return "a partner's revocations cannot be seen from here, so not checked"
			}
			if r.Revocations == nil {
				return "no revocation source, so not checked"
			}
			return ""
		},
		check:  checkRevocation,
		passed: func(*run) string { return "not revoked" },
	}
}

func checkRevocation(r *run) *Refusal {
	revocation, err := r.Revocations.Revocation(&r.claims)
	if err != nil {
		return refuse(RevocationUnavailable, "revocation could not be checked: %s", text.Escape(err.Error())).
			fix("A token is refused while its standing is unknown. Mend the cause and verify again.")
	}
	if revocation == nil {
		return nil
	}
	message := "revoked"
	if revocation.Reason != "" {
		message += ": " + text.Escape(revocation.Reason)
	}
	if at, err := time.Parse(time.RFC3339, revocation.RevokedAt); err == nil {
		message += " (at " + text.Date(at) + ")"
	}
	refusal := refuse(PassportRevoked, "%s", message)
	refusal.Rotated = revocation.Rotated
	return refusal.fix("If the agent should still act, issue it a new token under live authority.")
}

// TokenStatus is an authority's signed word on one token at one moment.
type TokenStatus struct {
	ID        string `json:"jti"`
	CompanyID string `json:"companyId"`
	// Status is "valid", "revoked" or "unknown". It says nothing about expiry.
	Status      string `json:"status"`
	CheckedAt   string `json:"checkedAt"`
	RevokedAt   string `json:"revokedAt,omitzero"`
	Reason      string `json:"reason,omitzero"`
	CAPublicKey string `json:"caPublicKey,omitzero"`
	Signature   string `json:"signature,omitzero"`
}

// SignedBytes is what the status's signature covers.
func (s TokenStatus) SignedBytes() ([]byte, error) {
	s.CAPublicKey = ""
	s.Signature = ""
	return jcs.Marshal(s)
}

// Verify checks the signature against keys, never against the key inside the status.
func (s TokenStatus) Verify(keys KeySet) error {
	message, err := s.SignedBytes()
	if err != nil {
		return err
	}
	if key := keys.signerOf(message, s.Signature); key == nil || key.Revoked {
		return errors.New("no trusted key signed the status")
	}
	return nil
}
