// Package shell is what every screen is given: kit's stage, the authority, the company on show, and the way to other
// screens. It binds that company into background work.
package shell

import (
	"context"
	"errors"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/paste"
)

// Shell is the state that the frame and every screen share. Only the update loop touches it.
type Shell struct {
	*kit.Stage
	Navigator
	Authority *ca.Authority
	Company   *ca.Company
	Site      Site
	// Clients is nil over SSH, and in the demo.
	Clients Clients
}

// Site is how an agent would reach the authority on show. Any of it may be unknown.
type Site struct {
	// Program is the path of vane, Home the authority's folder, and URL the base of its HTTP API.
	Program, Home, URL string
	// NeedsEnv names the variables without which another process cannot open the home.
	NeedsEnv []string
}

// New returns a shell whose background work ends with ctx.
func New(ctx context.Context, authority *ca.Authority, navigator Navigator) *Shell {
	sh := &Shell{Navigator: navigator, Authority: authority}
	remote := authority != nil && authority.Seat() != nil
	if !remote {
		ctx = context.WithValue(ctx, localKey{}, authority)
	}
	sh.Stage = kit.NewStage(ctx, host{sh})
	sh.Remote = remote
	return sh
}

// Changing marks an action that changes the home, and so is blocked in read-only mode and for all but an admin.
func (sh *Shell) Changing(a kit.Action) kit.Action { return sh.writing(ca.RoleAdmin, a) }

// Withdrawing is Changing for what an approver may do too: to decide a call, to revoke and to suspend.
func (sh *Shell) Withdrawing(a kit.Action) kit.Action { return sh.writing(ca.RoleApprover, a) }

func (sh *Shell) writing(minRole ca.Role, a kit.Action) kit.Action {
	a = sh.ForRole(minRole, a)
	if sh.Authority.ReadOnly() {
		a.Blocked = "the console is read-only"
	}
	return a
}

// IsToken reports whether pasted text holds something like a token.
func IsToken(pasted string) bool {
	found, _ := paste.Find([]byte(pasted))
	return found.Recognised && strings.Contains(found.Tokens[0], ".")
}

// host implements kit.Host, on the authority's clock and errors.
type host struct{ sh *Shell }

func (h host) Now() time.Time { return h.sh.Authority.Now() }

func (host) HintOf(err error) string {
	if refusal, ok := errors.AsType[*ca.Error](err); ok {
		return refusal.Hint
	}
	return ""
}

func (host) FieldOf(err error) string {
	if refusal, ok := errors.AsType[*ca.Error](err); ok {
		return refusal.Field
	}
	return ""
}

func (host) Unfit(pasted string) error {
	if IsToken(pasted) {
		return errors.New("that has a token, which cannot be kept here: press esc, then paste to verify")
	}
	return nil
}
