// Package guard lets a request through only with a good passport: as net/http middleware, and in front of an MCP
// server.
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
	// Oversight, if set, has each call decided by the operator's rules and put on record.
	Oversight *Oversight
	// Audience, if set, is the recipient that every passport must be bound to.
	Audience string
	Leeway   time.Duration
	// Resource, if set, is the guard's own URL. A passport that is bound to a recipient elsewhere is refused.
	Resource string
	// Issuer, if set with Resource, is the URL at which agents sign in. Clients find it through RFC 9728.
	Issuer string
	// AllowedOrigins, if any, are the web pages that may use MCP, such as https://app.example. With none, a request's
	// Origin is left for the server to judge.
	AllowedOrigins []string
	// UpstreamHeader is set on each request to an MCP server, and may hold the server's own credential.
	UpstreamHeader http.Header
	// AllowedHosts are the names, other than loopback's, under which MCP may be reached over loopback.
	AllowedHosts []string
	// SessionKey is the secret that binds MCP sessions and tasks to their agents, and must be the same for all replicas.
	// The default is the Source's own, if it has a method like Remote.SessionKey. With neither, a guard can protect
	// only the sessions and tasks that it has seen since it started.
	SessionKey []byte
	// Logger, if set, gets a line for each decision. It never sees a passport or a body.
	Logger *slog.Logger
	// Now is the clock, and Recheck ticks whenever a request under way should be checked again.
	// The defaults are time.Now, and once a second.
	Now     func() time.Time
	Recheck func() <-chan time.Time
}
