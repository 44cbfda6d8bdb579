package call

import (
	"time"

	"vane.local/console/verify"
)

// Entry is the audit entry of one enforced call. It holds neither the token nor the arguments.
type Entry struct {
	At time.Time `json:"-"`
	// AgentID and TokenID are empty unless the agent's signature passed, so that nobody is blamed for a forgery.
	AgentID    string      `json:"agentId,omitzero"`
	TokenID    string      `json:"jti,omitzero"`
	Capability string      `json:"capability"`
	Allowed    bool        `json:"allowed"`
	Code       verify.Code `json:"code,omitzero"`
	GrantID    string      `json:"grantId,omitzero"`
	// ArgsDigest is verify.Args.Digest. It is empty where the arguments were not checked.
	ArgsDigest string `json:"argsDigest,omitzero"`
	// AuthOverheadMs is the time that authorising the call took, in milliseconds.
	AuthOverheadMs float64 `json:"authOverheadMs"`
}

// NewEntry describes the result of a call pipeline. Args may be nil.
func NewEntry(result *verify.Result, args *verify.Args, at time.Time, overhead time.Duration) Entry {
	found := result.Findings()
	entry := Entry{
		At: at, AgentID: found.AgentID, TokenID: found.TokenID, Capability: found.Capability, Allowed: result.Valid(),
		AuthOverheadMs: float64(overhead.Nanoseconds()) / 1e6,
	}
	if !entry.Allowed {
		entry.Code = result.Refusal.Code
	}
	if found.Grant != nil {
		entry.GrantID = found.Grant.ID
	}
	if args != nil {
		entry.ArgsDigest = args.Digest()
	}
	return entry
}

// Stats sums up enforced calls.
type Stats struct {
	Allowed      int64    `json:"allowed"`
	Denied       int64    `json:"denied"`
	AuthOverhead Overhead `json:"authOverhead"`
	// Strangers counts the requests to a guard that had no passport signed by the company. They have no record.
	Strangers int64 `json:"strangers,omitzero"`
}

// Overhead is the time that authorising took, in milliseconds.
type Overhead struct {
	AvgMs float64 `json:"avgMs"`
	MaxMs float64 `json:"maxMs"`
}

// Add counts one more call.
func (s *Stats) Add(entry Entry) {
	if entry.Allowed {
		s.Allowed++
	} else {
		s.Denied++
	}
	s.AuthOverhead.AvgMs += (entry.AuthOverheadMs - s.AuthOverhead.AvgMs) / float64(s.Allowed+s.Denied)
	s.AuthOverhead.MaxMs = max(s.AuthOverhead.MaxMs, entry.AuthOverheadMs)
}
