package shell

import (
	"context"
	"errors"
	"io/fs"
	"net"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

type localKey struct{}

// LocalHome reports whether work is for a user of this machine. That is so only under a context that a local shell gave.
// It also returns the home that the console opened with, which is nil for the demo.
func LocalHome(ctx context.Context) (home *ca.Authority, isLocal bool) {
	home, isLocal = ctx.Value(localKey{}).(*ca.Authority)
	return home, isLocal
}

// Local marks an action that reaches this machine, or beyond the company, and so is blocked for an operator.
func (sh *Shell) Local(a kit.Action) kit.Action {
	if sh.Remote {
		a.Blocked = "this can be done only on the server, not over SSH"
	}
	return a
}

// ForRole blocks an action for any lesser role.
func (sh *Shell) ForRole(minRole ca.Role, a kit.Action) kit.Action {
	if !sh.Authority.May(minRole) {
		a.Blocked = "this needs the role " + string(minRole)
	}
	return a
}

// Showable keeps the server's paths and its database's address from an operator.
func (h host) Showable(err error) error {
	if !h.sh.Remote || errors.As(err, new(*ca.Error)) {
		return err
	}
	type fromPostgres interface{ SQLState() string }
	if errors.As(err, new(*fs.PathError)) || errors.As(err, new(net.Error)) || errors.As(err, new(fromPostgres)) {
		return errors.New("the server cannot use its database")
	}
	return err
}
