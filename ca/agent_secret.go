package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"strings"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
)

var (
	secretCreated = declareRecord("secret.created", recordType{did: "created $agent's secret"})
	secretRevoked = declareRecord("secret.revoked", recordType{did: "revoked $agent's secret"})
)

// An agent's secret is "vane_agent_", its public ID, "_" and 32 secret bytes, all in hex.
const agentSecretPrefix = "vane_agent_"

func init() { declareTable("agent_secrets", table{audit: auditAgentSecrets}) }

// ClientSecret is what an agent signs in with. It is shown once, and only its digest is stored.
type ClientSecret struct {
	ClientID string `json:"clientId"`
	Secret   string `json:"clientSecret"`
}

// CreateAgentSecret gives an agent a secret, in place of any that it had.
func (c *Company) CreateAgentSecret(ctx context.Context, agentID string) (ClientSecret, error) {
	return c.newSecret(ctx, agentID, Change{}, (*store.Tx).SaveAgentSecret)
}

// AddAgentSecret gives an agent one more secret, and keeps the rest. The label is for people, and may be empty.
func (c *Company) AddAgentSecret(ctx context.Context, agentID, label string) (ClientSecret, error) {
	if err := checkText("label", label, maxIDLength); err != nil {
		return ClientSecret{}, err
	}
	return c.newSecret(ctx, agentID, Change{Label: label, Added: true}, (*store.Tx).InsertAgentSecret)
}

func (c *Company) newSecret(
	ctx context.Context, agentID string, change Change, save func(*store.Tx, store.AgentSecret) error,
) (ClientSecret, error) {
	return write(ctx, c, func(s *txn) (ClientSecret, error) {
		if err := s.checkActive(agentID); err != nil {
			return ClientSecret{}, err
		}
		change.SecretID = vault.RandomHex(6)
		secret := agentSecretPrefix + change.SecretID + "_" + vault.RandomHex(32)
		index, err := s.logChange(secretCreated, agentID, change)
		if err != nil {
			return ClientSecret{}, err
		}
		row := store.AgentSecret{
			CompanyID:   s.ID,
			AgentID:     agentID,
			ID:          change.SecretID,
			RecordIndex: index,
			Label:       change.Label,
		}
		row.Digest = s.authority.agentSecretDigest(row, secret)
		return ClientSecret{ClientID: agentID, Secret: secret}, save(s.tx, row)
	})
}

// RevokeAgentSecret removes all of an agent's secrets. The passports that it already got with them stay as they are.
func (c *Company) RevokeAgentSecret(ctx context.Context, agentID string) error {
	_, err := write(ctx, c.openTo(RoleApprover), func(s *txn) (int64, error) {
		if _, err := s.agent(agentID); err != nil {
			return 0, err
		}
		holds, err := s.tx.Holdings(s.ID, agentID, s.millis())
		if err != nil {
			return 0, err
		}
		if !holds.HasSecret {
			return 0, fail(Conflict, "agentId", "Agent has no secret: %s", agentID)
		}
		if err := s.tx.DeleteAgentSecret(s.ID, agentID); err != nil {
			return 0, err
		}
		return s.logChange(secretRevoked, agentID, Change{})
	})
	return err
}

func (a *Authority) agentSecretDigest(row store.AgentSecret, secret string) []byte {
	return a.vault.Digest(row.CompanyID, fmt.Sprintf("agent secret%q", []string{row.AgentID, secret}))
}

// secretOwner returns the row of a secret. An unknown one takes the same work, and gives the same error, as a wrong one.
func (a *Authority) secretOwner(tx *store.Tx, secret string) (store.AgentSecret, error) {
	id, _, _ := strings.Cut(strings.TrimPrefix(secret, agentSecretPrefix), "_")
	row, err := tx.AgentSecret(id)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return store.AgentSecret{}, err
	}
	if !hmac.Equal(row.Digest, a.agentSecretDigest(row, secret)) || a.principal != nil {
		return store.AgentSecret{}, a.unauthorized(tx)
	}
	return row, nil
}

func auditAgentSecrets(a *tableAudit) {
	byAgent := map[string]map[string]store.Record{}
	a.on(secretCreated, func(record store.Record, change *Change) error {
		if !change.Added || byAgent[record.AgentID] == nil {
			byAgent[record.AgentID] = map[string]store.Record{}
		}
		byAgent[record.AgentID][change.SecretID] = record
		return nil
	})
	a.on(secretRevoked, func(record store.Record, change *Change) error {
		delete(byAgent[record.AgentID], change.SecretID)
		if change.SecretID == "" {
			delete(byAgent, record.AgentID)
		}
		return nil
	})
	a.atEnd(func() error {
		for agentID, secrets := range byAgent {
			for id, record := range secrets {
				a.logged.Secrets++
				secret, err := a.tx.AgentSecret(id)
				if ignoreNotFound(err) != nil {
					return err
				}
				a.expect(secret.AgentID == agentID, record.Index, "the secret of "+agentID)
			}
		}
		return nil
	})
}
