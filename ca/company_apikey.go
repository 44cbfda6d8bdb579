package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"strconv"
	"strings"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

var (
	apiKeyCreated = declareRecord("apikey.created", recordType{did: "created an API key"})
	apiKeyRevoked = declareRecord("apikey.revoked", recordType{did: "revoked the API key $apiKey"})
)

// An API key is "vane_", its public ID, "_" and 32 secret bytes, all in hex.
const apiKeyPrefix = "vane_"

// GuardRole is the role of an API key with which a guard has calls decided and recorded, and can do nothing else.
const GuardRole = "guard"

func init() { declareTable("api_keys", table{audit: auditAPIKeys}) }

// APIKey describes an API key.
type APIKey struct {
	ID        string `json:"id"`
	Label     string `json:"label"`
	CreatedAt Time   `json:"createdAt"`
	RevokedAt Time   `json:"revokedAt,omitzero"`
	// Role is GuardRole, or empty for a full key.
	Role string `json:"role,omitzero"`
	// Secret is the key itself. It is set when the key is created, and cannot be had again.
	Secret string `json:"apiKey,omitzero"`

	recordIndex int64
}

// Cursor implements Row.
func (k APIKey) Cursor() string { return strconv.FormatInt(k.recordIndex, 10) }

func describeAPIKey(row store.APIKey) APIKey {
	return APIKey{
		ID:          row.ID,
		Label:       row.Label,
		Role:        row.Role,
		CreatedAt:   stored(row.CreatedAt),
		RevokedAt:   stored(row.RevokedAt),
		recordIndex: row.RecordIndex,
	}
}

// apiKeyID takes the ID out of a whole key, and leaves an ID as it is.
func apiKeyID(keyOrID string) string {
	id, _, _ := strings.Cut(strings.TrimPrefix(keyOrID, apiKeyPrefix), "_")
	return id
}

// CreateAPIKey makes an API key. Only its digest is stored.
func (c *Company) CreateAPIKey(ctx context.Context, label string) (APIKey, error) {
	return c.CreateAPIKeyWithRole(ctx, label, "")
}

// CreateAPIKeyWithRole is CreateAPIKey for a key with GuardRole. The empty role gives a full key.
func (c *Company) CreateAPIKeyWithRole(ctx context.Context, label, role string) (APIKey, error) {
	if role != "" && role != GuardRole {
		return APIKey{}, invalid("role", "role is %s, expected %s", text.Quote(role), GuardRole)
	}
	if err := checkText("label", label, maxIDLength); err != nil {
		return APIKey{}, err
	}
	return write(ctx, c, func(s *txn) (APIKey, error) { return s.createAPIKey(label, role) })
}

// apiKeyDigest covers the role, so that editing it voids the key. No key starts with a role's name.
func (a *Authority) apiKeyDigest(companyID, role, secret string) []byte {
	if !strings.HasPrefix(secret, apiKeyPrefix) {
		secret = ""
	}
	return a.vault.Digest(companyID, role+secret)
}

func (s *txn) createAPIKey(label, role string) (APIKey, error) {
	id := vault.RandomHex(6)
	secret := apiKeyPrefix + id + "_" + vault.RandomHex(32)
	index, err := s.logChange(apiKeyCreated, "", Change{APIKeyID: id, Label: label, Role: role})
	if err != nil {
		return APIKey{}, err
	}
	row := store.APIKey{
		ID:          id,
		CompanyID:   s.ID,
		RecordIndex: index,
		Digest:      s.authority.apiKeyDigest(s.ID, role, secret),
		Role:        role,
		Label:       label,
		CreatedAt:   s.millis(),
	}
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
	return read(ctx, c, func(s *txn) ([]APIKey, error) {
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
	return write(ctx, c.openTo(RoleApprover), func(s *txn) (APIKey, error) {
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
	company, key, err := a.apiKeyOwner(ctx, apiKey)
	if err != nil {
		return nil, err
	}
	if key.RevokedAt != 0 {
		return nil, ErrUnauthorized
	}
	if key.Role != "" {
		return nil, fail(Denied, "", "This API key has the role %s, which can only have calls decided", key.Role)
	}
	return company, nil
}

// unauthorized is the answer to a credential that does not match, unless this process can no longer tell.
func (a *Authority) unauthorized(tx *store.Tx) error {
	if err := a.checkKey(tx); err != nil {
		return err
	}
	return ErrUnauthorized
}

// apiKeyOwner proves that a key was made here, whether or not it is revoked.
func (a *Authority) apiKeyOwner(ctx context.Context, apiKey string) (*Company, store.APIKey, error) {
	var key store.APIKey
	if a.principal != nil {
		return nil, key, ErrUnauthorized
	}
	company, err := inTransaction(ctx, a.db.Glance, func(tx *store.Tx) (*Company, error) {
		var owner store.Company
		var err error
		key, owner, err = tx.APIKeyWithOwner(apiKeyID(apiKey))
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		if !hmac.Equal(key.Digest, a.apiKeyDigest(key.CompanyID, key.Role, apiKey)) {
			return nil, a.unauthorized(tx)
		}
		return a.company(owner).actingAs("apikey:" + key.ID), nil
	})
	return company, key, err
}

func auditAPIKeys(a *tableAudit) {
	a.on(apiKeyRevoked, func(record store.Record, change *Change) error {
		key, err := a.tx.APIKey(change.APIKeyID)
		a.expect(key.RevokedAt != 0, record.Index, "the revocation of API key "+change.APIKeyID)
		return ignoreNotFound(err)
	})
}
