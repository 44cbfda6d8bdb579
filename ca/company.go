package ca

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/merkle"
)

var companyCreated = declareRecord("company.created", recordType{did: "created the company"})

// Company is a tenant, and the handle through which to act on it. Nothing done through it touches another company.
type Company struct {
	ID           string         `json:"companyId"`
	SpiffeID     string         `json:"spiffeId"`
	Profile      verify.Profile `json:"profile"`
	RegisteredAt Time           `json:"registeredAt"`

	authority *Authority
	operator  string
	person    string
	// needs is the least role that may write through this handle. The default is RoleAdmin.
	needs Role
}

// Cursor implements Row.
func (c *Company) Cursor() string { return c.ID }

func (a *Authority) company(row store.Company) *Company {
	company := &Company{
		ID:           row.ID,
		SpiffeID:     a.companySpiffeID(row.ID),
		Profile:      verify.Profile(row.Profile),
		RegisteredAt: stored(row.CreatedAt),
		authority:    a,
		operator:     a.config.Operator,
		person:       a.config.Person,
	}
	if a.principal != nil {
		company.operator = bySSH
		company.person = a.principal.Name
	}
	return company
}

func (a *Authority) companySpiffeID(id string) string {
	return "spiffe://" + a.trustDomain + "/company/" + id
}

func (a *Authority) issuer() string { return "spiffe://" + a.trustDomain + "/ca" }

func (c *Company) agentSpiffeID(id string) string { return c.SpiffeID + "/agent/" + id }

// subjectOf is the SPIFFE ID of an agent or, given none, of the company.
func (c *Company) subjectOf(agentID string) string {
	if agentID == "" {
		return c.SpiffeID
	}
	return c.agentSpiffeID(agentID)
}

// agentOf returns the ID of this company's agent with that SPIFFE ID, or "".
func (c *Company) agentOf(spiffeID string) string {
	if id, ours := strings.CutPrefix(spiffeID, c.agentSpiffeID("")); ours {
		return id
	}
	return ""
}

// Operator is who the log says makes the changes through this handle, such as "cli" or "apikey:" and an ID.
func (c *Company) Operator() string { return c.operator }

// actingAs returns a handle whose changes the log credits to a program, and to no person.
func (c *Company) actingAs(operator string) *Company {
	if c.authority.principal != nil {
		return c // an operator cannot shed their name
	}
	handle := *c
	handle.operator = operator
	handle.person = ""
	return &handle
}

// Foreign reports whether a chain starts at another company. Only this company's word stands behind such a chain.
func (c *Company) Foreign(chain []string) bool {
	return len(chain) > 0 && chain[0] != c.SpiffeID && c.agentOf(chain[0]) == ""
}

// NewCompany is a company just created, with the only copy of its first API key.
type NewCompany struct {
	*Company
	APIKey string `json:"apiKey"`
}

// CreateCompany adds a company with its own signing key, log and first API key. The default profile is counsel.
func (a *Authority) CreateCompany(ctx context.Context, id string, profile verify.Profile) (NewCompany, error) {
	if err := a.permitNoOperator(); err != nil {
		return NewCompany{}, err
	}
	if err := CheckID("companyId", id); err != nil {
		return NewCompany{}, err
	}
	profile, err := verify.ParseProfile(string(cmp.Or(profile, verify.ProfileCounsel)))
	if err != nil {
		return NewCompany{}, invalid("profile", "%w", err)
	}
	row := store.Company{ID: id, Profile: string(profile), CreatedAt: a.Now().UnixMilli()}
	return write(ctx, a.company(row), func(s *txn) (NewCompany, error) {
		if _, err := s.tx.Company(id); !errors.Is(err, store.ErrNotFound) {
			return NewCompany{}, cmp.Or[error](err, fail(Conflict, "companyId", "Company already exists: %s", id))
		}
		if err := s.tx.InsertCompany(row); err != nil {
			return NewCompany{}, err
		}
		if err := s.addSigningKey(); err != nil {
			return NewCompany{}, err
		}
		if _, err := s.makeLogKey(); err != nil {
			return NewCompany{}, err
		}
		s.tree = &merkle.Tree{}
		key := s.ring.active()
		created := Change{Profile: profile, KeyID: key.ID, PublicKey: key.public.JWK().X}
		if _, err := s.logChange(companyCreated, "", created); err != nil {
			return NewCompany{}, err
		}
		apiKey, err := s.createAPIKey("first key", "")
		return NewCompany{s.Company, apiKey.Secret}, err
	})
}

// Company returns the company with this ID.
func (a *Authority) Company(ctx context.Context, id string) (*Company, error) {
	return inTransaction(ctx, a.db.Glance, func(tx *store.Tx) (*Company, error) {
		row, err := tx.Company(id)
		if !a.sees(id) {
			err = store.ErrNotFound
		}
		return a.company(row), orNotFound(err, "companyId", "Company", id)
	})
}

// Companies lists the home's companies by ID.
func (a *Authority) Companies(ctx context.Context, p Page) ([]*Company, error) {
	page, err := storePage(p, byName)
	if err != nil {
		return nil, err
	}
	return inTransaction(ctx, a.db.Read, func(tx *store.Tx) ([]*Company, error) {
		if a.principal != nil {
			return a.ownCompany(tx, page)
		}
		rows, err := tx.Companies(page)
		return convert(rows, err, a.company)
	})
}
