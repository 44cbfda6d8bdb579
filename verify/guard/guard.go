// Package guard lets a request through only with a good passport: as net/http middleware, and in front of an MCP server.
package guard

import (
	"log/slog"
	"net/http"
	"time"
)

// ReceiptHeader carries the receipt to whatever is guarded, as base64url JSON. A caller's own is dropped.
const ReceiptHeader = "X-Vane-Receipt"

const maxBody = 16 << 20

// Guard checks passports. Set its fields before first use; it is then safe for concurrent use.
type Guard struct {
	Source Source
	// Audience, if set, is the recipient that every passport must be bound to.
	Audience string
	Leeway   time.Duration
	// AllowedHosts are the names, other than loopback's, under which MCP may be reached over loopback.
	AllowedHosts []string
	// Logger, if set, gets a line for each decision. It never sees a passport or a body.
	Logger *slog.Logger
	// Now is the clock, and Recheck ticks whenever a request under way should be checked again.
	// The defaults are time.Now, and once a second.
	Now     func() time.Time
	Recheck func() <-chan time.Time
}

// Require lets a request through to next only with a good passport that covers the scope, which may be empty.
// A bad passport is 401, and a missing scope 403.
func (g *Guard) Require(scope string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v, denied := g.identify(r)
		if denied == nil {
			denied = v.authorise(scope)
		}
		if denied != nil {
			v.deny(w, denied)
			return
		}
		v.forward(w, next)
	})
}
