package ca

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	loginAuthorized = declareRecord("login.authorized", recordType{did: "authorized $label to sign in as $agent"})
	loginEnded      = declareRecord("login.ended", recordType{did: "ended $agent's login from $label"})
)

func init() { declareTable("browser_logins", table{sealedAs: loginName, audit: auditLogins}) }

func loginName(id string) string { return "login " + id }

// Login is one way in which an agent can sign in.
type Login struct {
	ID string `json:"id"`
	// Kind is "secret" or "browser".
	Kind string `json:"kind"`
	// Label is a secret's own, or the name that a browser's client gave itself.
	Label      string `json:"label"`
	LastUsedAt Time   `json:"lastUsedAt,omitzero"`
	// AuthorizedBy is who authorized a browser, and Address is where that browser was.
	AuthorizedBy string `json:"authorizedBy,omitzero"`
	Address      string `json:"address,omitzero"`
	// RecordIndex is the log record of its making.
	RecordIndex int64 `json:"recordIndex"`
}

// browserLogin is sealed. No code or token can be made from it alone.
type browserLogin struct {
	Login
	AgentID string
	// Delegation is the one under which it last got a passport.
	Delegation string
	Asked      authorization
	// EndsAt is when its authorization code expires or, once that is used, when it has been idle for too long.
	EndsAt  int64
	Refresh refreshState
}

// sealJSON binds a value to this company and a name.
func (s *txn) sealJSON(value any, name string) ([]byte, error) {
	plain, err := json.Marshal(value)
	return s.authority.vault.SealData(plain, s.ID, name), err
}

func (s *txn) openJSON(sealed []byte, name string, into any) error {
	plain, err := s.authority.vault.OpenData(sealed, s.ID, name)
	if err != nil {
		return damaged("the stored %s does not open: %v", text.Clip(name), err)
	}
	return json.Unmarshal(plain, into)
}

func (s *txn) saveLogin(login *browserLogin) error {
	sealed, err := s.sealJSON(login, loginName(login.ID))
	if err != nil {
		return err
	}
	return s.tx.SaveBrowserLogin(s.ID, store.BrowserLogin{ID: login.ID, AgentID: login.AgentID, Sealed: sealed})
}

// openLogin takes a row that was altered for a login that has run out, so that it gives nothing and can be ended.
func (s *txn) openLogin(row store.BrowserLogin) *browserLogin {
	login := &browserLogin{}
	if s.openJSON(row.Sealed, loginName(row.ID), login) != nil || login.AgentID != row.AgentID {
		return &browserLogin{Login: Login{ID: row.ID, Kind: byBrowser}, AgentID: row.AgentID}
	}
	return login
}

// browserLogins lists an agent's, or with no ID everyone's. It includes those that have run out.
func (s *txn) browserLogins(agentID string) ([]*browserLogin, error) {
	rows, err := s.tx.BrowserLogins(s.ID, agentID)
	return convert(rows, err, s.openLogin)
}

// Logins lists an agent's secrets, and its browsers' logins that have not ended, oldest first.
func (c *Company) Logins(ctx context.Context, agentID string) ([]Login, error) {
	return read(ctx, c, func(s *txn) ([]Login, error) { return s.logins(agentID) })
}

func (s *txn) logins(agentID string) ([]Login, error) {
	if _, err := s.agent(agentID); err != nil {
		return nil, err
	}
	secrets, err := s.tx.AgentSecrets(s.ID, agentID)
	logins, err := convert(secrets, err, func(row store.AgentSecret) Login {
		return Login{
			ID:          row.ID,
			Kind:        bySecret,
			Label:       row.Label,
			LastUsedAt:  stored(row.LastUsedAt),
			RecordIndex: row.RecordIndex,
		}
	})
	if err != nil {
		return nil, err
	}
	browsers, err := s.browserLogins(agentID)
	for _, login := range browsers {
		if s.millis() < login.EndsAt {
			logins = append(logins, login.Login)
		}
	}
	slices.SortFunc(logins, func(a, b Login) int { return cmp.Compare(a.RecordIndex, b.RecordIndex) })
	return logins, err
}

func (s *txn) noteSecretUse(id string) error {
	if id == "" {
		return nil
	}
	return s.tx.NoteSecretUse(id, s.millis())
}

// Logout ends one of an agent's logins. A browser's passports are revoked with it, and are returned. Those that a secret
// gave stay as they are.
func (c *Company) Logout(ctx context.Context, agentID, loginID, reason string) ([]Credential, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return nil, err
	}
	return write(ctx, c.openTo(RoleApprover), func(s *txn) ([]Credential, error) {
		logins, err := s.logins(agentID)
		i := slices.IndexFunc(logins, func(login Login) bool { return login.ID == loginID })
		if err != nil || i < 0 {
			return nil, cmp.Or[error](err, fail(NotFound, "id", "%s has no login %s", agentID, text.Clip(loginID)))
		}
		if logins[i].Kind == bySecret {
			_, err := s.logChange(secretRevoked, agentID, Change{SecretID: loginID, Reason: reason})
			return nil, cmp.Or(err, s.tx.DeleteOneAgentSecret(s.ID, loginID))
		}
		row, err := s.tx.BrowserLogin(s.ID, loginID)
		if err != nil {
			return nil, err
		}
		return s.endLogin(s.openLogin(row), reason)
	})
}

// endLogin returns the credentials that it revoked.
func (s *txn) endLogin(login *browserLogin, reason string) ([]Credential, error) {
	if err := s.tx.DeleteBrowserLogin(s.ID, login.ID); err != nil {
		return nil, err
	}
	falling, err := s.passportsOf(login)
	if err == nil {
		falling, err = s.withDescendants(falling, s.skewCutoff())
	}
	if err != nil {
		return nil, err
	}
	revoked, err := s.revokeAll(falling, because("its login ended", reason), login.ID)
	if err != nil {
		return nil, err
	}
	_, err = s.logChange(loginEnded, login.AgentID, Change{LoginID: login.ID, Label: login.Label, Reason: reason})
	return revoked, err
}

// passportsOf finds a login's standing passports by their signed records, through any rotations.
func (s *txn) passportsOf(login *browserLogin) (passports []tokenRow, _ error) {
	standing, err := s.tx.LiveTokens(s.ID, string(verify.KindPassport), login.AgentID, s.skewCutoff(), math.MaxInt32)
	for _, passport := range standing {
		first := passport
		for err == nil && first.RotatedFrom != "" && first.RecordIndex > login.RecordIndex {
			later := first.RecordIndex
			if first, err = s.tx.Token(s.ID, first.RotatedFrom); first.RecordIndex >= later {
				break // the rows were altered
			}
		}
		record, recordErr := s.tx.Record(s.ID, first.RecordIndex)
		if err = cmp.Or(ignoreNotFound(err), ignoreNotFound(recordErr)); err != nil {
			return nil, err
		}
		if change := changeOf(record.ActionType, record.Payload); change != nil && change.LoginID == login.ID {
			passports = append(passports, passport)
		}
	}
	return passports, err
}

func (s *txn) endLoginsWhere(agentID, reason string, ends func(*browserLogin) bool) error {
	logins, err := s.browserLogins(agentID)
	for _, login := range slices.DeleteFunc(logins, func(login *browserLogin) bool { return !ends(login) }) {
		if err == nil {
			_, err = s.tx.BrowserLogin(s.ID, login.ID) // ending one may have ended another
		}
		if err == nil {
			_, err = s.endLogin(login, reason)
		}
		err = ignoreNotFound(err)
	}
	return err
}

// endLoginsUnder ends the logins that use a delegation among some tokens that have just been revoked.
func (s *txn) endLoginsUnder(revoked []tokenRow, reason string) error {
	delegations := map[string]bool{}
	for _, row := range revoked {
		if verify.Kind(row.Kind) == verify.KindDelegation {
			delegations[row.ID] = true
		}
	}
	if len(delegations) == 0 {
		return nil
	}
	reason = because("its delegation was revoked", reason)
	return s.endLoginsWhere("", reason, func(login *browserLogin) bool { return delegations[login.Delegation] })
}

// moveLogins puts an agent's logins under another delegation.
func (s *txn) moveLogins(agentID, from, to string) error {
	logins, err := s.browserLogins(agentID)
	for _, login := range logins {
		if err == nil && login.Delegation == from && login.EndsAt != 0 {
			login.Delegation = to
			err = s.saveLogin(login)
		}
	}
	return err
}

const maxLoginIdle = 30 * 24 * time.Hour

func auditLogins(a *tableAudit) {
	logged := a.track(loginAuthorized, loginEnded, func(_ store.Record, change *Change) string { return change.LoginID })
	a.atEnd(func() error {
		logins, err := a.browserLogins("")
		intact := map[string]bool{}
		for _, login := range logins {
			intact[login.ID] = login.EndsAt != 0
		}
		a.expectRows("login", logged, intact)
		return err
	})
}
