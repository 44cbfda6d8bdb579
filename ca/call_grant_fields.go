package ca

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Warning says that the grant limits a field that its tool does not have, or is empty. It is not escaped.
func (g Grant) Warning() string {
	if len(g.UnknownFields) == 0 {
		return ""
	}
	unknown := strings.Join(g.UnknownFields, " or ")
	known := text.Clip(cmp.Or(strings.Join(g.ToolFields, ", "), "none"))
	return fmt.Sprintf("%s has no field %s, so that constraint limits nothing. Its fields are: %s.",
		g.Capability, unknown, known)
}

// grantChecker holds grants against their tools' modes and known schemas. It reads each tool once.
type grantChecker struct {
	*txn
	tools map[string][]knownTool
}

// knownTool is a tool on one server. Its fields are nil unless its schema lists them all.
type knownTool struct {
	server string
	fields []string
}

func (s *txn) newGrantChecker() *grantChecker { return &grantChecker{s, map[string][]knownTool{}} }

// mark sets a grant's UnknownFields, ToolFields and Idle.
func (g *grantChecker) mark(grant *Grant) error {
	if grant.Status != verify.GrantActive && grant.Status != verify.GrantPending {
		return nil
	}
	tools, err := g.toolsNamed(grant.Capability)
	if err != nil {
		return err
	}
	elsewhere := func(tool knownTool) bool { return grant.Server != "" && tool.server != grant.Server }
	tools = slices.DeleteFunc(slices.Clone(tools), elsewhere)
	markUnknownFields(grant, tools)
	grant.Idle, err = g.whyIdle(grant, tools)
	return err
}

// markUnknownFields goes by the first server whose tool lacks a field that the grant constrains or totals.
func markUnknownFields(grant *Grant, tools []knownTool) {
	compiled, _ := grant.Rule().Compile("") // a damaged grant allows no call
	for _, tool := range tools {
		unknown := slices.DeleteFunc(slices.Sorted(maps.Keys(compiled.Constraints)), func(field string) bool {
			return tool.fields == nil || field == "@cwd" || slices.Contains(tool.fields, field)
		})
		if len(unknown) > 0 {
			grant.UnknownFields = unknown
			grant.ToolFields = tool.fields
			return
		}
	}
}

func (g *grantChecker) whyIdle(grant *Grant, tools []knownTool) (string, error) {
	if grant.Server == "" {
		caller, err := g.lookUpCaller(grant.AgentID)
		if len(tools) == 0 || (caller != nil && caller.HostThumbprint != "") || err != nil {
			return "", nil //nolint:nilerr // it may be for call tokens, which have no mode, and an audit finds the damage
		}
	} else if len(tools) == 0 {
		known, err := g.tx.KnowsServer(g.ID, grant.Server)
		if !known || err != nil {
			return "no guard or hook has seen a server named " + grant.Server, err
		}
		tools = []knownTool{{server: grant.Server}}
	}
	var mode Mode
	for _, tool := range tools {
		var err error
		mode, _, err = g.modeOf(tool.server, grant.Capability)
		if err != nil || policy.Mode(mode).NeedsGrant() {
			return "", err
		}
	}
	return grant.Rule().Subject() + " is " + string(mode) + ", so no grant is read", nil
}

func (g *grantChecker) toolsNamed(name string) ([]knownTool, error) {
	const maxServers = 20
	if tools, read := g.tools[name]; read {
		return tools, nil
	}
	rows, err := g.tx.Tools(g.ID, name, store.Page[string]{Limit: maxServers})
	if err != nil {
		return nil, err
	}
	var tools []knownTool
	for _, row := range rows {
		kept, err := g.tx.ToolDefinitions(g.ID, row.Server, name)
		if ignoreNotFound(err) != nil {
			return nil, err
		}
		if row.State == toolIsChanged {
			kept.Baseline = kept.Latest
		}
		tool := knownTool{server: row.Server}
		if fields, known := inputFields(kept.Baseline); known {
			tool.fields = append([]string{}, fields...)
		}
		tools = append(tools, tool)
	}
	g.tools[name] = tools
	return tools, nil
}
