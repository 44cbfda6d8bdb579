package policy

import "slices"

// Mode has the values of ca.Mode.
type Mode string

// The modes.
const (
	Open    Mode = "open"
	Granted Mode = "granted"
	Asking  Mode = "ask"
	Blocked Mode = "blocked"
)

var strictFirst = []Mode{Blocked, Granted, Asking, Open}

// Valid reports whether this is one of the four modes.
func (m Mode) Valid() bool { return slices.Contains(strictFirst, m) }

// NeedsGrant reports whether Decide reads Rules.Grants in this mode.
func (m Mode) NeedsGrant() bool { return m != Open && m != Blocked }

// StricterThan reports whether the mode allows less than another. An unknown mode is the strictest.
func (m Mode) StricterThan(other Mode) bool {
	return slices.Index(strictFirst, m) < slices.Index(strictFirst, other)
}

// ModeRule sets the mode of a tool on a server. With no server it holds on all, and with no tool it is a default.
type ModeRule struct {
	Server string `json:"server,omitzero"`
	Tool   string `json:"tool,omitzero"`
	Mode   Mode   `json:"mode"`
}

// Subject says what the rule sets the mode of. It is not escaped.
func (r ModeRule) Subject() string {
	switch {
	case r.Tool != "" && r.Server != "":
		return r.Tool + " on " + r.Server
	case r.Tool != "":
		return r.Tool
	case r.Server != "":
		return "the default of " + r.Server
	}
	return "the company's default"
}

// Level is "tool-on-server", "tool", "server" or "company".
func (r ModeRule) Level() string {
	switch {
	case r.Tool != "" && r.Server != "":
		return "tool-on-server"
	case r.Tool != "":
		return "tool"
	case r.Server != "":
		return "server"
	}
	return "company"
}

// Outranks reports whether the rule counts in place of another, for a call that both cover.
func (r ModeRule) Outranks(other ModeRule) bool {
	rank := func(r ModeRule) int {
		level := r.Level()
		if level == "server" && r.Mode == Blocked {
			level = "blocked server"
		}
		return slices.Index([]string{"company", "server", "tool", "blocked server", "tool-on-server"}, level)
	}
	return rank(r) > rank(other) || (rank(r) == rank(other) && r.Mode.StricterThan(other.Mode))
}

// ModeOf returns the rule that counts for a tool on a server. If no rule does, set is false and the mode is open.
func ModeOf(rules []ModeRule, server, tool string) (_ ModeRule, set bool) {
	return Call{}.modeOf(rules, server, tool)
}

func (c Call) modeOf(rules []ModeRule, server, tool string) (counts ModeRule, set bool) {
	counts.Mode = Open
	for _, rule := range rules {
		if c.isNamedBy(rule.Server, server) && c.isNamedBy(rule.Tool, tool) && (!set || rule.Outranks(counts)) {
			counts = rule
			set = true
		}
	}
	return counts, set
}

// isNamedBy reports whether a rule's name of a server or a tool covers the call's. An empty one covers all.
func (c Call) isNamedBy(ruled, name string) bool {
	return ruled == "" || ruled == name || (c.Respell != nil && c.Respell(ruled) == c.Respell(name))
}
