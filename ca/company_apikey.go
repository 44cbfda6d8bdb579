package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"strconv"
	"strings"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
)

// An API key is "vane_", its public ID, "_" and 32 secret bytes, all in hex.
const apiKeyPrefix = "vane_"

// APIKey describes an API key.
type APIKey struct {
	ID        string `json:"id"`
	Label     string `json:"label"`
	CreatedAt Time   `json:"createdAt"`
	RevokedAt Time   `json:"revokedAt,omitzero"`
	// Secret is the key itself. It is set when the key is created, and cannot be had again.
	Secret string `json:"apiKey,omitzero"`

	recordIndex int64
}

// Cursor implements Row.
func (k APIKey) Cursor() string { return strconv.FormatInt(k.recordIndex, 10) }

func describeAPIKey(row store.APIKey) APIKey {
	return APIKey{ID: row.ID, Label: row.Label, CreatedAt: stored(row.CreatedAt), RevokedAt: stored(row.RevokedAt), recordIndex: row.RecordIndex}
}

// apiKeyID takes the ID out of a whole key, and leaves an ID as it is.
func apiKeyID(keyOrID string) string {
	id, _, _ := strings.Cut(strings.TrimPrefix(keyOrID, apiKeyPrefix), "_")
	return id
}

// CreateAPIKey makes an API key. Only its digest is stored.
func (c *Company) CreateAPIKey(ctx context.Context, label string) (APIKey, error) {
	if err := checkText("label", label, maxIDLength); err != nil {
		return APIKey{}, err
	}
	return write(ctx, c, func(s *session) (APIKey, error) { return s.createAPIKey(label) })
}

func (s *session) createAPIKey(label string) (APIKey, error) {
	id := vault.RandomHex(6)
	secret := apiKeyPrefix + id + "_" + vault.RandomHex(32)
	index, err := s.logChange(apiKeyCreated, "", Change{APIKeyID: id, Label: label})
	if err != nil {
		return APIKey{}, err
	}
	row := store.APIKey{ID: id, CompanyID: s.ID, RecordIndex: index, Digest: s.authority.vault.Digest(s.ID, secret), Label: label, CreatedAt: s.millis()}
	key := describeAPIKey(row)
	key.Secret = secret
	return key, s.tx.InsertAPIKey(row)
}

// APIKeys lists the company's API keys, newest first.
func (c *Company) APIKeys(ctx context.Context, p Page) ([]APIKey, error) {
	page, err := storePage(p, byNumber)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *session) ([]APIKey, error) {
		rows, err := s.tx.APIKeys(c.ID, page)
		return convert(rows, err, describeAPIKey)
	})
}

// RevokeAPIKey revokes a key, given its ID or the key itself.
func (c *Company) RevokeAPIKey(ctx context.Context, keyOrID, reason string) (APIKey, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return APIKey{}, err
	}
	id := apiKeyID(keyOrID)
	return write(ctx, c, func(s *session) (APIKey, error) {
		row, err := s.tx.APIKey(id)
		if err == nil && row.CompanyID != c.ID {
			err = store.ErrNotFound
		}
		if err != nil {
			return APIKey{}, orNotFound(err, "id", "API key", id)
		}
		if row.RevokedAt != 0 {
			return APIKey{}, fail(Conflict, "id", "API key is already revoked")
		}
		row.RevokedAt = s.millis()
		if err := s.tx.RevokeAPIKey(id, row.RevokedAt); err != nil {
			return APIKey{}, err
		}
		_, err = s.logChange(apiKeyRevoked, "", Change{APIKeyID: id, Label: row.Label, Reason: reason})
		return describeAPIKey(row), err
	})
}

// ErrUnauthorized is Authenticate's answer to a key that is unknown, wrong or revoked.
var ErrUnauthorized = errors.New("unauthorized")

// Authenticate returns the company that an API key belongs to. The log credits changes made through it to that key.
func (a *Authority) Authenticate(ctx context.Context, apiKey string) (*Company, error) {
	return inTransaction(ctx, a.db.Glance, func(tx *store.Tx) (*Company, error) {
		key, owner, err := tx.APIKeyWithOwner(apiKeyID(apiKey))
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		if !hmac.Equal(key.Digest, a.vault.Digest(key.CompanyID, apiKey)) || key.RevokedAt != 0 {
			return nil, ErrUnauthorized
		}
		company := a.company(owner)
		company.operator = "apikey:" + key.ID
		return company, nil
	})
}
