package rules

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// These bound the memory, and keep a suggestion short enough to read.
const (
	maxTools, maxShapes = 2000, 100
	// maxProposals is for one agent's tool, and maxPlaces the folders or hosts of one proposal.
	maxProposals, maxPlaces = 5, 20
)

// Suggester learns rules from past calls.
type Suggester struct {
	current *File
	set     *Set
	// agentID, if set, is the only agent to learn from.
	agentID string

	servers map[string]*serverUse
	tools   map[toolUse]*proposals
	// bookkeeping counts the calls of a client's tools that are to stay open.
	bookkeeping map[place]int64
	// offList counts the shell lines that no proposal may cover, and unfit the other calls that none does.
	offList, unfit int64
	limited        map[string]bool
}

type serverUse struct {
	calls  int64
	agents map[string]bool
}

type toolUse struct{ agent, server, tool string }

// proposals has one proposal for each shape of call: the calls that differ only in one field that may be widened.
type proposals map[string]*proposal

type proposal struct {
	rule        policy.GrantRule
	constraints verify.Constraints
	calls       int64
}

// NewSuggester starts from a company's present rules, of which the set has the grants with no end.
func NewSuggester(current *File, set *Set, agentID string) *Suggester {
	return &Suggester{
		current: current, set: set, agentID: agentID,
		servers: map[string]*serverUse{}, tools: map[toolUse]*proposals{},
		bookkeeping: map[place]int64{}, limited: map[string]bool{},
	}
}

// Add learns from one call.
func (s *Suggester) Add(call Call) {
	if call.Token || call.Unruled || (s.servers[call.Server] == nil && len(s.servers) >= maxTools) {
		return
	}
	if s.servers[call.Server] == nil {
		s.servers[call.Server] = &serverUse{agents: map[string]bool{}}
	}
	server := s.servers[call.Server]
	if len(server.agents) < maxShapes {
		server.agents[call.AgentID] = true
	}
	if !call.Teaches || (s.agentID != "" && call.AgentID != s.agentID) {
		return
	}
	server.calls++
	rules, _ := policy.Load(s.set, call.Call) // a Set has no errors
	switch {
	case rules.Mode == policy.Blocked || (rules.Mode == policy.Open && rules.ModeRule.Level() != "company"):
	case call.isBookkeeping() && rules.Mode == policy.Open:
		s.bookkeeping[place{call.Server, call.Tool}]++
	case !call.isBookkeeping():
		s.learn(call)
	}
}

func (s *Suggester) learn(call Call) {
	var lacking []string
	for _, agent := range call.Agents {
		held, verdict, _ := OwnGrants(s.set, agent, call.Call, call.Time) // a Set has no errors
		if held.Charges != nil {
			s.limited[agent+"'s "+call.Tool] = true
		} else if verdict.Outcome != policy.Allow {
			lacking = append(lacking, agent)
		}
	}
	if lacking == nil {
		return
	}
	l, err := like(call)
	switch {
	case err == nil && l.exact && l.given["command"] != nil:
		s.offList++
	case err != nil || l.exact:
		s.unfit++
	default:
		for _, agent := range lacking {
			if !s.propose(agent, l) {
				s.unfit++
			}
		}
	}
}

func (s *Suggester) propose(agent string, l *likeness) bool {
	use := toolUse{agent, l.call.Server, l.call.Tool}
	if s.tools[use] == nil && len(s.tools) < maxTools {
		s.tools[use] = &proposals{}
	}
	if s.tools[use] == nil {
		return false
	}
	shapes := *s.tools[use]
	rule := l.rule()
	rule.Agent = agent
	field, shape := l.shape(rule)
	if shapes[shape] == nil && len(shapes) >= maxShapes {
		s.unfit += shapes.forgetSingles()
	}
	if shapes[shape] == nil && len(shapes) < maxShapes {
		shapes[shape] = &proposal{rule: rule, constraints: maps.Clone(l.constraints)}
	}
	return shapes[shape] != nil && shapes[shape].merge(field, l.constraints[field])
}

// shape names the one field in which calls may be merged. With two, merging would allow pairs that no call had.
func (l *likeness) shape(rule policy.GrantRule) (field, shape string) {
	if len(l.widened) != 1 {
		return "", rule.Key()
	}
	field = l.widened[0]
	rest := maps.Clone(l.constraints)
	widened := rest[field]
	rest[field] = verify.Constraint{Min: widened.Min, Except: widened.Except, Required: widened.Hosts != nil}
	return field, rule.With(rest).Key()
}

func (p proposals) forgetSingles() (forgotten int64) {
	for shape, proposal := range p {
		if proposal.calls == 1 {
			delete(p, shape)
			forgotten++
		}
	}
	return forgotten
}

func (p *proposal) merge(field string, more verify.Constraint) bool {
	union := func(a, b []string) []string { return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b)))) }
	merged := p.constraints[field]
	merged.Hosts = union(merged.Hosts, more.Hosts)
	merged.Commands = union(merged.Commands, more.Commands)
	merged.LocalCommands = union(merged.LocalCommands, more.LocalCommands)
	for _, folder := range more.UnderAny {
		merged.UnderAny = addFolder(merged.UnderAny, folder)
	}
	if more.Max != nil && jcs.CompareNumbers(string(more.Max), string(merged.Max)) > 0 {
		merged.Max = more.Max
	}
	if len(merged.Hosts)+len(merged.UnderAny) > maxPlaces {
		return false
	}
	if field != "" {
		p.constraints[field] = merged
	}
	p.calls++
	return true
}

// best keeps all the proposals if they are few, and otherwise the commonest of those that cover more than one call.
func (p proposals) best() (grants []Grant, leftOut int64) {
	for _, proposal := range p {
		if proposal.calls > 0 {
			rule := proposal.rule.With(proposal.constraints)
			grants = append(grants, Grant{GrantRule: rule, Note: Note{Calls: proposal.calls}})
		}
	}
	slices.SortFunc(grants, func(a, b Grant) int {
		return cmp.Or(cmp.Compare(b.Calls, a.Calls), cmp.Compare(a.Key(), b.Key()))
	})
	if len(grants) <= maxProposals {
		return grants, 0
	}
	for len(grants) > maxProposals || (len(grants) > 0 && grants[len(grants)-1].Calls == 1) {
		leftOut += grants[len(grants)-1].Calls
		grants = grants[:len(grants)-1]
	}
	return grants, leftOut
}

// File returns the present rules with the suggested ones. MayGrant tells which agents and tools can have a grant.
func (s *Suggester) File(mayGrant func(agent, tool string) bool) *File {
	f := &File{
		Modes:        slices.Clone(s.current.Modes),
		Grants:       slices.Clone(s.current.Grants),
		Capabilities: s.current.Capabilities,
	}
	unfit := s.unfit
	for use, shapes := range s.tools {
		grants, leftOut := shapes.best()
		unfit += leftOut
		if mayGrant(use.agent, use.tool) {
			f.Grants = append(f.Grants, grants...)
		}
	}
	for at, calls := range s.bookkeeping {
		open := policy.ModeRule{Server: at.server, Tool: at.tool, Mode: policy.Open}
		f.Modes = append(f.Modes, Mode{open, Note{Calls: calls}})
	}
	for _, server := range slices.Sorted(maps.Keys(s.servers)) {
		s.suggestDefault(f, server)
	}
	companyDefault, _ := policy.ModeOf(f.ModeRules(), "", "")
	if companyDefault.Mode == policy.Open && len(f.Modes) > len(s.current.Modes) {
		f.Remarks = append(f.Remarks, "Servers that were not used stay open. To close them: vane tool default --mode ask")
	}
	if s.offList > 0 {
		f.Remarks = append(f.Remarks, "Nothing is proposed for "+text.Count(s.offList, "shell line")+
			" beyond everyday reading, building and testing.")
	}
	if unfit > 0 {
		f.Remarks = append(f.Remarks, "Nothing is proposed for "+text.Count(unfit, "call")+
			" whose arguments were too varied, too long, secret or no longer kept.")
	}
	if len(s.limited) > 0 {
		f.Remarks = append(f.Remarks, "Nothing is proposed for "+strings.Join(slices.Sorted(maps.Keys(s.limited)), ", ")+
			", since it could get around a limit.")
	}
	f.Sort()
	return f
}

// suggestDefault leaves alone a server that has a default, or falls under a stricter one of the company's.
func (s *Suggester) suggestDefault(f *File, server string) {
	use := s.servers[server]
	present, _ := policy.ModeOf(s.current.ModeRules(), server, "")
	if use.calls == 0 || present.Mode != policy.Open || present.Server != "" {
		return
	}
	f.Modes = append(f.Modes, Mode{policy.ModeRule{Server: server, Mode: policy.Asking}, Note{Calls: use.calls}})
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(use.agents)), func(agent string) bool {
		return agent == s.agentID || slices.ContainsFunc(f.Grants, func(g Grant) bool {
			return g.Calls > 0 && g.Agent == agent && g.Server == server
		})
	})
	if len(others) > 0 && len(use.agents) > 1 {
		f.Remarks = append(f.Remarks, "The default of "+server+" also holds for "+strings.Join(others, ", ")+
			", whose calls there will ask unless a grant allows them.")
	}
}
