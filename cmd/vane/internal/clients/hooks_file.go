package clients

import (
	"bytes"
	"reflect"
	"slices"
	"time"

	"github.com/tailscale/hujson"
)

// hooksFile is the JSON that Claude Code, Codex and Gemini CLI share: {"hooks": {EVENT: [{"matcher", "hooks": […]}]}}.
type hooksFile struct {
	// events has the one before a call first.
	events      []string
	timeoutUnit time.Duration
	// hasOnFailure means that the client can be told to refuse a call whose hook fails.
	hasOnFailure bool
	onWindows    shell

	shell shell
	hook  Hook
}

type hookGroup struct {
	Matcher string      `json:"matcher"`
	Hooks   []hookEntry `json:"hooks"`
}

type hookEntry struct {
	Type      string   `json:"type"`
	Command   string   `json:"command"`
	Args      []string `json:"args,omitzero"`
	Timeout   int64    `json:"timeout"`
	OnFailure string   `json:"onFailure,omitzero"`
}

func (f hooksFile) editor(m Machine, hook Hook) editor {
	if m.Windows {
		f.shell = f.onWindows
	}
	f.hook = hook
	return f
}

func (f hooksFile) group(event string) (_ hookGroup, err error) {
	command := f.hook.Command
	hook := hookEntry{
		Type:    "command",
		Command: command[0],
		Args:    command[1:],
		Timeout: int64(f.hook.Timeout / f.timeoutUnit),
	}
	if f.shell != noShell {
		hook.Args = nil
		hook.Command, err = f.shell.line(command)
	}
	if before := event == f.events[0]; before && f.hasOnFailure {
		hook.OnFailure = "block"
	} else if before {
		hook.Command = f.shell.orRefuse(hook.Command)
	}
	return hookGroup{Matcher: ".*", Hooks: []hookEntry{hook}}, err
}

// ownCommand returns the command of one of vane's hooks, and nil for anyone else's.
func ownCommand(hook *hujson.Value) []string {
	var entry struct {
		Command string   `json:"command"`
		Args    []string `json:"args"`
	}
	if !decode(hook, &entry) {
		return nil
	}
	words := append([]string{entry.Command}, entry.Args...)
	if entry.Args == nil {
		words = splitLine(entry.Command)
	}
	if !isHookCommand(words) {
		return nil
	}
	return words
}

// hooksIn returns the list of hooks in a group, or nil if it has none.
func (d *document) hooksIn(group *hujson.Value) *hujson.Value {
	hooks, _ := d.member(group, "hooks", '[') // a malformed group is not vane's
	return hooks
}

// ownGroups lists, by event, the groups that hold one of vane's hooks. It also returns the first such hook's command.
func (f hooksFile) ownGroups(content []byte) (groups map[string][]*hujson.Value, command []string, _ error) {
	d, err := parseDocument(content)
	if err != nil {
		return nil, nil, err
	}
	events, err := d.member(&d.root, "hooks", '{')
	groups = map[string][]*hujson.Value{}
	for _, event := range entriesOf(events) {
		for _, group := range entriesOf(event.value) {
			for _, hook := range entriesOf(d.hooksIn(group.value)) {
				if own := ownCommand(hook.value); own != nil {
					groups[event.name()] = append(groups[event.name()], group.value)
					command = own
				}
			}
		}
	}
	return groups, command, err
}

func (f hooksFile) installed(content []byte) ([]string, error) {
	groups, command, err := f.ownGroups(content)
	if groups[f.events[0]] == nil { // with no hook before its calls, the client is not connected
		return nil, err
	}
	return command, err
}

func (f hooksFile) isCurrent(content []byte) bool {
	groups, _, err := f.ownGroups(content)
	if err != nil || len(groups) != len(f.events) {
		return false
	}
	return !slices.ContainsFunc(f.events, func(event string) bool {
		var found hookGroup
		wanted, _ := f.group(event)
		return len(groups[event]) != 1 || !decode(groups[event][0], &found) || !reflect.DeepEqual(found, wanted)
	})
}

func (f hooksFile) add(original []byte) ([]byte, error) {
	d, err := parseDocument(original)
	if err != nil {
		return nil, err
	}
	for _, event := range f.events {
		group, err := f.group(event)
		if err == nil {
			err = d.addGroup(event, group)
		}
		if err != nil {
			return nil, err
		}
	}
	return d.bytes(), nil
}

func (d *document) addGroup(event string, group hookGroup) error {
	events, err := d.member(&d.root, "hooks", '{')
	if err != nil {
		return err
	}
	groups, err := d.member(events, event, '[')
	switch {
	case err != nil:
	case events == nil:
		_, err = d.add(&d.root, 0, "hooks", map[string][]hookGroup{event: {group}})
	case groups == nil:
		_, err = d.add(events, 1, event, []hookGroup{group})
	default:
		_, err = d.add(groups, 2, "", group)
	}
	return err
}

// remove also takes out each group, event and "hooks" that is left empty.
func (f hooksFile) remove(content []byte) ([]byte, error) {
	d, err := parseDocument(content)
	if err != nil {
		return nil, err
	}
	isOwn := func(hook entry) bool { return ownCommand(hook.value) != nil }
	emptiesGroup := func(group entry) bool {
		hooks := d.hooksIn(group.value)
		return removeWhere(hooks, isOwn) && isEmpty(hooks)
	}
	emptiesEvent := func(event entry) bool { return removeWhere(event.value, emptiesGroup) && isEmpty(event.value) }
	emptiesHooks := func(member entry) bool {
		return member.name() == "hooks" && removeWhere(member.value, emptiesEvent) && isEmpty(member.value)
	}
	before := d.bytes()
	removeWhere(&d.root, emptiesHooks)
	if bytes.Equal(d.bytes(), before) {
		return content, nil
	}
	return d.bytes(), nil
}
