package ca

import (
	"runtime"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

const (
	// resourceTool stands for the tool in the record of a resources/read.
	resourceTool  = "resources/read"
	resourceScope = "resource:read"
	maxToolName   = 512
)

// badRequest is the code of a call that no server should be given.
const badRequest verify.Code = "BAD_REQUEST"

func isCode(code verify.Code) bool {
	return len(code) <= 64 && strings.Trim(string(code), "ABCDEFGHIJKLMNOPQRSTUVWXYZ_") == ""
}

// toolCall is a guarded call on its way to a decision and a record.
type toolCall struct {
	guard.Call
	// canonical is the arguments as they are digested and kept.
	canonical jsontext.Value
	started   time.Time
	overhead  time.Duration
	// holding means that the call may yet wait for a person, and awaited is the request that it has waited for.
	holding bool
	awaited string
	// cancelled means that its client gave it up while it waited.
	cancelled bool
}

func checkServerName(name string) error {
	if name == "" {
		return missingField("server")
	}
	return checkText("server", name, maxIDLength)
}

// newToolCall validates what a guard asks.
func (g *Gate) newToolCall(asked guard.Call) (*toolCall, error) {
	if err := g.company.authority.permitNoOperator(); err != nil {
		return nil, err
	}
	c := &toolCall{
		Call:    asked,
		holding: asked.HoldMs > 0,
		started: time.Now(), // for a duration, so it is on the real clock
	}
	c.Windows = c.Windows || (g.local && runtime.GOOS == "windows")
	switch {
	case asked.HoldMs < 0 || asked.HoldMs > maxHold.Milliseconds():
		return nil, invalid("holdMs", "a call is held for at most %s", text.Span(maxHold))
	case asked.Resource == (asked.Tool != ""):
		return nil, invalid("tool", "a call names a tool or reads a resource, and not both")
	case !isCode(asked.Refused):
		return nil, invalid("refused", "a code is up to 64 capitals and underscores")
	case asked.LeewayMs < 0 || asked.LeewayMs > MaxTTL.Milliseconds():
		return nil, invalid("leewayMs", "the leeway must be from 0 to 24h")
	case asked.KeepArgsMs < 0 || asked.KeepArgsMs > maxKeepArgs.Milliseconds():
		return nil, invalid("keepArgsMs", "arguments are kept for at most %s", text.Span(maxKeepArgs))
	}
	if err := checkServerName(asked.Server); err != nil {
		return nil, err
	}
	var err error
	c.canonical, err = verify.CanonicalArgs(asked.Args)
	if err != nil {
		return nil, invalid("args", "%w", err)
	}
	if c.Hook != nil {
		return c, g.checkHook(c)
	}
	return c, g.checkHolder(c.Passport)
}
