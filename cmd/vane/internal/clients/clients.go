// Package clients knows the programs that run agents: where each keeps its settings, how to put a hook there, and how to
// read what the hook is sent. It reads no environment of its own, so a test cannot reach the real user's settings.
package clients

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Client is one program that runs agents.
type Client struct {
	// Name is its command, and Title what its makers call it.
	Name, Title string
	// Next is what the user must do before the hook is called. Caveat is what gets past the hook, if anything does.
	Next, Caveat string

	// folder holds its user-level settings, and file is the one there that gets the hook.
	folder func(Machine) string
	file   string
	// format puts the hook in that file.
	format hookFormat
	// A client that skips a file for these runs on with no hook, and says nothing.
	skipsComments, skipsByteOrderMark bool

	shellTools []string
	fileTools  map[string]fileTool
	// read fills in the parts of an event that this client gives in its own way.
	read func(Machine, *input, *Event) error
}

// All lists the clients that get a hook.
var All = []*Client{claude, codex, gemini, opencode}

// Names lists the names of All.
func Names() (names []string) {
	for _, client := range All {
		names = append(names, client.Name)
	}
	return names
}

// Named returns a client, or nil.
func Named(name string) *Client {
	for _, client := range All {
		if client.Name == name {
			return client
		}
	}
	return nil
}

// ServerName is the name under which an MCP server's calls are recorded. A client's name stands for its built-in tools,
// so no server may have it.
func ServerName(name string) string {
	if slices.Contains([]string{"claude", "codex", "gemini", "opencode"}, strings.ToLower(name)) {
		return "mcp:" + name
	}
	return name
}

// Machine is what the clients' settings depend on.
type Machine struct {
	// Home is the user's home folder.
	Home    string
	Getenv  func(string) string
	Windows bool
}

// folderOr returns the folder that a variable names or, if it names none, one inside the user's home.
func (m Machine) folderOr(variable string, inHome ...string) string {
	if folder := m.Getenv(variable); filepath.IsAbs(folder) {
		return folder
	}
	return filepath.Join(append([]string{m.Home}, inHome...)...)
}

// File is the path of the settings that get the client's hook.
func (c *Client) File(m Machine) string { return filepath.Join(c.folder(m), c.file) }

// Found reports whether the client has a folder of settings, or is on the PATH.
func (c *Client) Found(m Machine) bool {
	places := []string{c.folder(m)}
	for _, folder := range filepath.SplitList(m.Getenv("PATH")) {
		program := filepath.Join(folder, c.Name)
		places = append(places, program, program+".exe", program+".cmd")
	}
	return slices.ContainsFunc(places, func(path string) bool {
		_, err := os.Stat(path)
		return err == nil
	})
}

// Hook is the command that a client runs for each call.
type Hook struct {
	// Command is the program and its arguments.
	Command []string
	// Timeout is how long the client waits for it.
	Timeout time.Duration
}

// hookFormat is a kind of file in which a hook is set.
type hookFormat interface {
	editor(Machine, Hook) editor
	// installed returns the command of vane's hook in a file, or nil.
	installed(content []byte) ([]string, error)
}

// Settings returns the client's file, set up to add this hook.
func (c *Client) Settings(m Machine, hook Hook) Settings {
	return Settings{c.File(m), c.File(m) + ".vane-backup", c.format.editor(m, hook)}
}

// Disconnect works out how to take the client's hook out.
func (c *Client) Disconnect(m Machine) (Edit, error) {
	anyHook := Hook{Command: []string{"vane", "hook", c.Name, "--agent", c.Name, "--company", "any"}}
	return c.Settings(m, anyHook).Disconnect()
}

// Installed returns the command of the hook that vane has set for the client, or nil.
func (c *Client) Installed(m Machine) ([]string, error) {
	content, err := readSettings(c.File(m))
	if err != nil || content == nil {
		return nil, err
	}
	command, err := c.format.installed(content)
	return command, inFile(c.File(m), err)
}

// isHookCommand tells a command that vane wrote from other people's hooks.
func isHookCommand(words []string) bool {
	return len(words) > 3 && words[1] == "hook" && slices.Contains(words, "--agent") && slices.Contains(words, "--company")
}
