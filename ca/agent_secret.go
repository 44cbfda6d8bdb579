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
	return write(ctx, c, func(s *txn) (ClientSecret, error) {
		if err := s.checkActive(agentID); err != nil {
			return ClientSecret{}, err
		}
		id := vault.RandomHex(6)
		secret := agentSecretPrefix + id + "_" + vault.RandomHex(32)
		index, err := s.logChange(secretCreated, agentID, Change{SecretID: id})
		if err != nil {
			return ClientSecret{}, err
		}
		row := store.AgentSecret{CompanyID: s.ID, AgentID: agentID, ID: id, RecordIndex: index}
		row.Digest = s.authority.agentSecretDigest(row, secret)
		return ClientSecret{ClientID: agentID, Secret: secret}, s.tx.SaveAgentSecret(row)
	})
}

// RevokeAgentSecret removes an agent's secret. The passports that it already got with it stay as they are.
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
	secrets := a.track(secretCreated, secretRevoked, agentOfRecord)
	a.expectEach(secrets, "the secret of ", func(agentID string, record store.Record) (bool, error) {
		a.logged.Secrets++
		secret, err := a.tx.AgentSecret(changeOf(record.ActionType, record.Payload).SecretID)
		return secret.AgentID == agentID, err
	})
}
