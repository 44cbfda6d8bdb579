// Package rules helps people to write modes and grants. It generalises calls into grants, reads and prints the rules
// file, compares two sets of rules, and rehearses them on past calls. It uses no database.
package rules

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Call is a call that was made or asked for.
type Call struct {
	policy.Call
	// Index is its record, and AgentID the agent that made it.
	Index   int64
	AgentID string
	// Client is set if it came through a hook. Only then are @cwd and @paths not the agent's own word.
	Client string
	// Homes is the folders that are known to be the user's home.
	Homes []string

	// Was is how the rules of its time decided it. Unruled means that something else did, such as its scopes.
	Was     policy.Outcome
	Unruled bool
	// Teaches means that it ran, and passed because its tool was open.
	Teaches bool
}

func (c Call) isBuiltIn() bool { return c.Client != "" && c.Client == c.Server }

func (c Call) isBookkeeping() bool {
	return c.isBuiltIn() && slices.Contains(strings.Fields(bookkeepingTools), c.Tool)
}

// likeness is the grant that would allow calls like one call.
type likeness struct {
	call  Call
	args  verify.Args
	given map[string]jsontext.Value

	constraints verify.Constraints
	free        []string
	// widened is the fields that may have more values than the call's.
	widened []string
	// exact means that the call is too risky to generalise: a shell line that is off the list, or a write into .git.
	exact bool
}

// maxConstraints keeps a file's text out of the log, where every grant's constraints stay for ever.
const maxConstraints = 4 << 10

// Like returns the narrow grant that allows calls like this one. It names no agent.
func Like(call Call) (policy.GrantRule, error) {
	l, err := like(call)
	if err != nil {
		return policy.GrantRule{}, err
	}
	return l.rule(), nil
}

func (l *likeness) rule() policy.GrantRule {
	rule := policy.GrantRule{Tool: l.call.Tool, Terms: policy.Terms{Server: l.call.Server}}
	if !l.call.isBookkeeping() {
		rule.OnlyFields = append([]string{}, l.free...)
		slices.Sort(rule.OnlyFields)
		rule.OnlyFields = slices.Compact(rule.OnlyFields)
	}
	rule.Combines = l.constraints["command"].Commands != nil || l.constraints["command"].LocalCommands != nil
	return rule.With(l.constraints)
}

func like(call Call) (*likeness, error) {
	l := &likeness{call: call, constraints: verify.Constraints{}}
	var err error
	l.args, err = verify.ParseArgs(call.Args)
	if err != nil || json.Unmarshal(call.Args, &l.given) != nil {
		return nil, errors.New("its arguments are not kept")
	}
	if call.isBookkeeping() {
		return l, nil
	}
	tool, isFileTool := fileTools[call.Tool]
	switch {
	case isFileTool && call.isBuiltIn() && l.given["@paths"] != nil:
		l.free = strings.Fields(tool.free)
		l.keepPaths("@paths", tool.use)
	case l.given["command"].Kind() == '"':
		l.keepShellLine()
	}
	for field := range l.given {
		if !l.exact && !l.isSettled(field) {
			l.generalise(field)
		}
	}
	l.freeHarmlessFields()
	for field, value := range l.given {
		if !l.isSettled(field) {
			l.constraints[field] = verify.Constraint{Equals: value, Required: true}
		}
	}
	return l, l.checkFitForLog()
}

func (l *likeness) isSettled(field string) bool {
	_, constrained := l.constraints[field]
	return constrained || slices.Contains(l.free, field) || (field == "@cwd" && !l.exact && l.call.Client != "")
}

// widen constrains a field to more than its value, if the call itself passes that.
func (l *likeness) widen(field string, constraint verify.Constraint) bool {
	constraint.Required = true
	encoded, _ := json.Marshal(verify.Constraints{field: constraint}) // what cannot be written is not read either
	parsed, err := verify.ParseConstraints(encoded)
	grant := verify.Grant{Constraints: parsed, PlainWords: l.call.PlainWords()}
	violated := func(check verify.FieldCheck) bool { return check.Violated }
	if err != nil || slices.ContainsFunc(grant.Check(l.args), violated) {
		return false
	}
	l.constraints[field] = constraint
	l.widened = append(l.widened, field)
	return true
}

func (l *likeness) keepShellLine() {
	l.free = strings.Fields(shellOptions)
	used := everydayCommands.Narrow(l.text("command"))
	l.exact = (used.Commands == nil && used.LocalCommands == nil) || !l.widen("command", used)
}

// generalise goes by a field's name as well as its value, so that a message or an ID never counts as a path or an amount.
func (l *likeness) generalise(field string) {
	name := wordsOf(field)
	value := l.given[field]
	switch {
	case value.Kind() == '0' && amountField().MatchString(name):
		l.widen(field, verify.Constraint{Min: jsontext.Value("0"), Max: value})
	case urlField().MatchString(name) && l.widen(field, verify.Constraint{Hosts: hostsOf(l.texts(field))}):
	case pathField().MatchString(name):
		l.keepPaths(field, useOf(l.call.Tool, name))
	}
}

func hostsOf(urls []string) []string {
	hosts := []string{}
	for _, written := range urls {
		if address, err := url.Parse(written); err == nil {
			hosts = append(hosts, strings.ToLower(address.Host))
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}

func (l *likeness) keepPaths(field string, use pathUse) {
	var workingFolder string
	if l.call.Client != "" {
		workingFolder = l.text("@cwd")
	}
	var constraint verify.Constraint
	for _, path := range l.texts(field) {
		if use.writes() && isInGit(path) {
			l.exact = true
			l.free = nil
		}
		constraint.UnderAny = addFolder(constraint.UnderAny, folderFor(path, workingFolder, use, l.call.Homes))
	}
	if use.writes() {
		constraint.Except = []string{".git"}
	}
	if !l.exact && constraint.UnderAny != nil && !slices.Contains(constraint.UnderAny, "") {
		l.widen(field, constraint)
	}
}

// freeHarmlessFields frees a file's text only beside a path, since elsewhere "content" may be a script or a message.
func (l *likeness) freeHarmlessFields() {
	if l.exact || l.free != nil {
		return
	}
	harmless := strings.Fields(generalOptions)
	for field := range l.given {
		if l.isPathArgument(field) {
			harmless = append(harmless, strings.Fields(contentFields)...)
			l.free = append(l.free, strings.Fields(pathOptions)...)
		}
		if l.constraints[field].Hosts != nil {
			l.free = append(l.free, strings.Fields(urlOptions)...)
		}
	}
	for _, field := range harmless {
		if l.given[field] != nil {
			l.free = append(l.free, field)
		}
	}
}

// isPathArgument leaves out a working folder, which every call through a hook has, and which a script has too.
func (l *likeness) isPathArgument(field string) bool {
	name := wordsOf(field)
	return pathField().MatchString(name) && !workingFolderField().MatchString(name) && isAbsolute(l.text(field))
}

func (l *likeness) checkFitForLog() error {
	size := 0
	for field, constraint := range l.constraints {
		size += len(field) + len(constraint.Equals) + len(strings.Join(constraint.UnderAny, ""))
		if constraint.Equals != nil && likelySecret().MatchString(field+"="+string(constraint.Equals)) {
			return errors.New("its " + text.Clip(field) + " may hold a secret, and a grant's values stay in the log for ever")
		}
	}
	if size > maxConstraints {
		return errors.New("its arguments are too long to keep in a grant")
	}
	return nil
}

// text is empty for anything but a string.
func (l *likeness) text(field string) (s string) {
	_ = json.Unmarshal(l.given[field], &s)
	return s
}

// texts is a string, or the elements of an array of strings.
func (l *likeness) texts(field string) (all []string) {
	if json.Unmarshal(l.given[field], &all) != nil {
		return []string{l.text(field)}
	}
	return all
}

// OwnGrants decides a call by one agent's grants alone, whatever the tool's mode.
func OwnGrants(
	source policy.Source,
	agent string,
	call policy.Call,
	at time.Time,
) (policy.Rules, policy.Verdict, error) {
	call.Agents = []string{agent}
	call.Time = at
	call.Sensitive = ""
	rules, err := policy.Load(needingGrants{source}, call)
	return rules, policy.Decide(rules, call), err
}

type needingGrants struct{ policy.Source }

func (needingGrants) Modes(string) ([]policy.ModeRule, error) {
	return []policy.ModeRule{{Mode: policy.Granted}}, nil
}
