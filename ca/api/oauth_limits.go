package api

import (
	"crypto/sha256"
	"hash/maphash"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/time/rate"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// An address may fail to sign in this often at once, and then once a second.
const failureBurst = 20

// failureLimits has a fixed number of allowances, which addresses share by hash.
type failureLimits struct {
	mu      sync.Mutex
	buckets [1024]*rate.Limiter
}

var failureSeed = maphash.MakeSeed()

func (f *failureLimits) allow(remote string, now time.Time) bool {
	host, _, _ := net.SplitHostPort(remote) // what has no port shares one allowance
	i := maphash.String(failureSeed, host) % uint64(len(f.buckets))
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.buckets[i] == nil {
		f.buckets[i] = rate.NewLimiter(1, failureBurst)
	}
	return f.buckets[i].AllowN(now, 1)
}

// refuseClient answers a client that did not prove itself. Only those come here, so none can lock out one that does.
func (h *handler) refuseClient(x *exchange, err error) error {
	if !h.failures.allow(x.RemoteAddr, h.authority.Now()) {
		return tooMany(x, "Too many failed sign-ins from this address")
	}
	x.w.Header().Set("WWW-Authenticate", `Basic realm="vane"`)
	detail := strings.TrimPrefix(err.Error(), ca.ErrUnauthorized.Error())
	return refuse("invalid_client", "Client authentication failed%s", detail).withStatus(http.StatusUnauthorized)
}

func tooMany(x *exchange, format string, args ...any) error {
	x.w.Header().Set("Retry-After", "1")
	return refuse("temporarily_unavailable", format, args...).withStatus(http.StatusTooManyRequests)
}

// signInCredential names what a client claims to hold, for the rate limit.
type signInCredential struct {
	companyID, agentID string
	secret             [sha256.Size]byte
}

func credentialOf(companyID string, client ca.Client) signInCredential {
	if client.Assertion == "" {
		return signInCredential{companyID, client.AgentID, sha256.Sum256([]byte(client.Secret))}
	}
	var claims struct {
		Subject string `json:"sub"`
	}
	_, payload := verify.InsecureDecode(client.Assertion)
	_ = json.Unmarshal(payload, &claims) // signing in refuses what does not decode
	return signInCredential{companyID: companyID, agentID: claims.Subject}
}

// checkSignInRate spends nothing, since the client has not proved itself yet.
func (h *handler) checkSignInRate(x *exchange, credential signInCredential) error {
	limiter, known := h.limiters.Load(credential)
	if known && limiter.(*rate.Limiter).TokensAt(h.authority.Now()) < 1 {
		return tooMany(x, "Too many requests: the rate limit is %d a second for each credential", h.RateLimit)
	}
	return nil
}

// countSignIn may run into debt, so that sign-ins which raced past the check are paid for afterwards.
func (h *handler) countSignIn(credential signInCredential) {
	if h.RateLimit > 0 {
		limiter, _ := h.limiters.LoadOrStore(credential, rate.NewLimiter(rate.Limit(h.RateLimit), h.RateLimit))
		limiter.(*rate.Limiter).ReserveN(h.authority.Now(), 1)
	}
}
