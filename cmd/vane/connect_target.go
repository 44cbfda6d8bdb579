package main

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
)

// target is what is connected: a client that gets a hook or, where that is nil, a file whose servers get guards.
type target struct {
	client  *clients.Client
	file    string
	machine clients.Machine
}

func targetOf(args []string, file string) (t target, err error) {
	t.machine = thisMachine()
	switch {
	case (len(args) > 0) == (file != ""):
		names := strings.Join(clients.Names(), ", ")
		return t, wrongCall("give either a client or --file").hint("The clients are " + names + ".")
	case file != "":
		if rest, inHome := strings.CutPrefix(filepath.ToSlash(file), "~/"); inHome { // no shell expands --file=~/x
			file = filepath.Join(t.machine.Home, rest)
		}
		t.file, err = filepath.Abs(file)
		return t, cmp.Or(err, ca.CheckUserFile(t.file, nil))
	}
	t.client, err = clientNamed(args[0])
	if err != nil {
		return t, err
	}
	t.file = t.client.File(t.machine)
	if !filepath.IsAbs(t.file) {
		return t, wrongCall("your home folder is not known, so %s's settings cannot be found",
			t.client.Title).hint("Set HOME.")
	}
	return t, nil
}

// name is the target in a sentence, and words the target as a command gives it.
func (t target) name() string {
	if t.client != nil {
		return t.client.Name
	}
	return t.file
}

func (t target) words() string {
	if t.client != nil {
		return t.client.Name
	}
	return clients.ShellLine("--file", t.file)
}

func (t target) newReport(dryRun bool) *report {
	r := &report{File: t.file, DryRun: dryRun}
	if t.client != nil {
		r.Client = t.client.Name
	}
	return r
}

// defaultAgent names a file's agent after its client, as in ~/.cursor/mcp.json or claude_desktop_config.json.
func (t target) defaultAgent() string {
	if t.client != nil {
		return t.client.Name
	}
	common := regexp.MustCompile(`[_.-]?(mcp|config|settings|servers)|\.jsonc?$|^\.|[^\w.-]`)
	for path := t.file; path != filepath.Dir(path); path = filepath.Dir(path) {
		name := strings.Trim(common.ReplaceAllString(strings.ToLower(filepath.Base(path)), ""), "._-")
		if name != "user" && ca.CheckID("", name) == nil {
			return name
		}
	}
	return "agent"
}

// installed returns the flags that an earlier connect wrote, which are zero if there was none, and a file's servers.
func (t target) installed() (entry, []clients.Server, error) {
	if t.client != nil {
		command, err := t.client.Installed(t.machine)
		return parseEntry(command), nil, unusableSettings(err)
	}
	servers, command, err := clients.Servers{Path: t.file}.List()
	return parseEntry(command), servers, unusableSettings(err)
}

func unusableSettings(err error) error {
	if err == nil {
		return nil
	}
	return wrongCall("%w", err).hint("vane has not changed the file.")
}

// hookCommand is also how a file's guards are tried, since they reach their authority with the same flags.
func (t target) hookCommand(program string, e entry) []string {
	return append([]string{program, "hook", cmp.Or(t.client, clients.All[0]).Name}, e.flags()...)
}

func (t target) edit(program string, e entry) (clients.Edit, error) {
	settings := clients.Servers{Path: t.file, Guard: append([]string{program, "guard"}, e.flags()...)}.Settings()
	if t.client != nil {
		hook := clients.Hook{Command: t.hookCommand(program, e), Timeout: e.hold.or(defaultHookHold) + timeoutMargin}
		settings = t.client.Settings(t.machine, hook)
	}
	edit, err := settings.Connect()
	return edit, unusableSettings(err)
}

// secretPath is where the target's agent has its secret kept.
func (t target) secretPath() (string, error) {
	folder, err := clientsFolder()
	digest := sha256.Sum256([]byte(t.file))
	return filepath.Join(folder, fmt.Sprintf("%s-%x.secret", t.defaultAgent(), digest[:4])), err
}

// deleteSecret reports whether the target had one.
func (t target) deleteSecret(r *report) bool {
	path, _ := t.secretPath() // with no folder there is no secret
	if _, err := os.Stat(path); err != nil || (!r.DryRun && os.Remove(path) != nil) {
		return false
	}
	r.step("delete", "deleted", "the agent's secret, %s", path)
	return true
}

func (t target) disconnect(dryRun bool) (*report, error) {
	was, _, err := t.installed()
	if err != nil {
		return nil, err
	}
	var edit clients.Edit
	if t.client != nil {
		edit, err = t.client.Disconnect(t.machine)
	} else {
		edit, err = clients.Servers{Path: t.file}.Disconnect()
	}
	if err == nil && !dryRun {
		err = edit.Apply()
	}
	if err != nil {
		return nil, unusableSettings(err)
	}
	r := t.newReport(dryRun)
	r.AgentID = was.agent
	r.CompanyID = was.company
	switch {
	case !edit.Changes():
		r.Summary = t.name() + " is not connected, so nothing was changed."
		return r, nil
	case dryRun:
		r.Summary = "Disconnecting " + t.name() + " would:"
		r.Diff = edit.Diff()
	default:
		r.Summary = "Disconnected " + t.name() + "."
	}
	r.step("take", "took", "vane out of %s", t.file)
	if t.deleteSecret(r) {
		r.warn("A client that is still running has its calls refused until you restart it.")
	}
	r.note("From the client's next start, its calls are neither decided nor recorded.")
	if r.Backup = edit.Backup(); r.Backup != "" && !dryRun {
		r.note("The file was edited since it was connected, so its backup stays in %s.", r.Backup)
	}
	if was.agent != "" {
		r.note("The agent %s keeps its delegation. To end that too: vane agent suspend %[1]s", was.agent)
	}
	return r, nil
}
