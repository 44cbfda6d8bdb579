package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"slices"

	"vane.local/console/store"
)

// Role is what an operator may do. Each may do all that the one before it may.
type Role string

// The roles.
const (
	// RoleViewer looks, audits and verifies, and never sees a token's text or a call's arguments.
	RoleViewer Role = "viewer"
	// RoleApprover also sees arguments, approves and denies calls, revokes and suspends.
	RoleApprover Role = "approver"
	// RoleAdmin does all that the console does for the company.
	RoleAdmin Role = "admin"
)

var roles = []Role{RoleViewer, RoleApprover, RoleAdmin}

const bySSH = "ssh"

// principal is the operator whose view of the home an Authority is.
type principal struct{ store.Operator }

// Seat returns the operator whose view of the home this is, or nil for whoever opened the home itself.
func (a *Authority) Seat() *Operator {
	if a.principal == nil {
		return nil
	}
	return new(describeOperator(a.principal.Operator))
}

// May reports whether this view of the home has at least a role. Whoever opened the home itself has them all.
func (a *Authority) May(minRole Role) bool {
	return a.principal == nil || slices.Index(roles, Role(a.principal.Role)) >= slices.Index(roles, minRole)
}

func (a *Authority) permit(minRole Role) error {
	if a.May(minRole) {
		return nil
	}
	return fail(Denied, "", "this needs the role %s, and %s is %s", minRole, a.principal.Name, a.principal.Role).
		hint("Ask an admin.")
}

// permitNoOperator guards what reaches beyond one company's console.
func (a *Authority) permitNoOperator() error {
	if a.principal != nil {
		return fail(Denied, "", "this can be done only on the server itself, not by an operator")
	}
	return nil
}

// openTo returns a handle through which a lesser role than admin may write. Any write that does not ask for one is
// an admin's alone.
func (c *Company) openTo(minRole Role) *Company {
	handle := *c
	handle.needs = minRole
	return &handle
}

func (a *Authority) sees(companyID string) bool {
	return a.principal == nil || a.principal.CompanyID == companyID
}

// ownCompany is a page of a list that has only the operator's company.
func (a *Authority) ownCompany(tx *store.Tx, page store.Page[string]) ([]*Company, error) {
	onPage := true
	if page.From != nil && page.Backward {
		onPage = a.principal.CompanyID < *page.From
	} else if page.From != nil {
		onPage = a.principal.CompanyID >= *page.From
	}
	if !onPage {
		return []*Company{}, nil
	}
	row, err := tx.Company(a.principal.CompanyID)
	return []*Company{a.company(row)}, err
}

// CheckSeat fails, wrapping ErrUnauthorized, once the operator whose view this is has been revoked. Every write checks
// that for itself; whoever shows the view should poll this too.
func (a *Authority) CheckSeat(ctx context.Context) error { return a.db.Glance(ctx, a.checkPrincipal) }

func (a *Authority) checkPrincipal(tx *store.Tx) error {
	if a.principal == nil {
		return nil
	}
	row, err := tx.Operator(a.principal.CompanyID, a.principal.Name)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if !hmac.Equal(row.Stamp, a.principal.Stamp) {
		if err := a.checkKey(tx); err != nil {
			return err
		}
		return fail(Denied, "", "%w: the operator %s was revoked", ErrUnauthorized, a.principal.Name)
	}
	return nil
}
