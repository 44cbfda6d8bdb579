package clients

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// The limits on a hook's input. After an edit, a client sends the whole file several times over.
const (
	MaxInput = 64 << 20
	maxDepth = 256
)

// Phase is when a hook is run.
type Phase int

// The phases. Input that cannot be read counts as coming before a call, so that it is refused.
const (
	Before Phase = iota
	After
	// Trial and TrialOfHome are vane's own, and record nothing. The second also opens the home.
	Trial
	TrialOfHome
)

var phases = map[string]Phase{
	"PreToolUse": Before, "PostToolUse": After, "PostToolUseFailure": After,
	"BeforeTool": Before, "AfterTool": After,
	"tool.execute.before": Before, "tool.execute.after": After,
	"vane.trial": Trial, "vane.trial.home": TrialOfHome,
}

// Event is what a client has told its hook.
type Event struct {
	Phase Phase
	// Server is the client's own name for a built-in tool.
	Server, Tool string
	// Hook lacks its agent, and whether the call is sensitive.
	Hook guard.Hook
	// ServerCommand is how an MCP server was started, if that is known. ServerMayDiffer means that it comes from the
	// client's settings, which may have changed since.
	ServerCommand   []string
	ServerMayDiffer bool
	// Ending and Micros are set after a call. Micros is 0 if the client does not say.
	Ending guard.Ending
	Micros int64

	machine Machine
	folder  string
	input   jsontext.Value
	// file is set for a known file tool.
	file *fileTool
}

// input has the members that any of the clients sends.
type input struct {
	Event       string         `json:"hook_event_name"`
	Session     string         `json:"session_id"`
	Folder      string         `json:"cwd"`
	Subagent    string         `json:"agent_type"`
	SubagentID  string         `json:"agent_id"`
	CallID      string         `json:"tool_use_id"`
	Tool        string         `json:"tool_name"`
	Args        jsontext.Value `json:"tool_input"`
	Response    jsontext.Value `json:"tool_response"`
	DurationMs  float64        `json:"duration_ms"`
	Interrupted bool           `json:"is_interrupt"`
	MCPServer   *struct {
		Name   string `json:"name"`
		Source string `json:"source"`
	} `json:"mcp_server"`
	MCPContext *struct {
		Server  string   `json:"server_name"`
		Tool    string   `json:"tool_name"`
		Command string   `json:"command"`
		Args    []string `json:"args"`
	} `json:"mcp_context"`

	// opencode's plugin passes on its two arguments, and the command of each server in the settings.
	PluginInput *struct {
		Tool    string `json:"tool"`
		Session string `json:"sessionID"`
		CallID  string `json:"callID"`
	} `json:"input"`
	PluginOutput jsontext.Value      `json:"output"`
	Servers      map[string][]string `json:"servers"`
}

// lenient is for a tool's result, which a client may have cut in the middle of a character.
var lenient = jsontext.AllowInvalidUTF8(true)

// ReadEvent reads one hook's input. Even with an error, the event has the phase if the input got as far as naming it.
func (c *Client) ReadEvent(m Machine, r io.Reader) (*Event, error) {
	e := &Event{Server: c.Name, Hook: guard.Hook{Client: c.Name}, Ending: guard.Succeeded, machine: m}
	in, err := decodeInput(r)
	phase, known := phases[in.Event]
	e.Phase = phase
	switch {
	case err != nil:
		return e, err
	case !known:
		return e, fmt.Errorf("the hook's input is for the event %s, which is no tool call", text.Quote(in.Event))
	case phase != Before && phase != After:
		return e, nil
	case in.Tool == "" || (phase == Before && in.Args == nil):
		return e, errors.New("the hook's input lacks the tool's name or its arguments")
	}
	e.Tool = in.Tool
	e.input = in.Args
	e.folder = in.Folder
	e.Hook.Run = label(in.Session)
	e.Hook.Subagent = label(cmp.Or(in.Subagent, in.SubagentID))
	e.Hook.CallID = callID(c.Name, in)
	if err := c.read(m, in, e); err != nil || e.Server != c.Name {
		return e, err
	}
	c.classify(e)
	return e, nil
}

// classify marks a built-in tool that runs a shell line, or touches files.
func (c *Client) classify(e *Event) {
	e.Hook.Shell = slices.Contains(c.shellTools, e.Tool)
	if tool, known := c.fileTools[e.Tool]; known {
		e.file = &tool
	}
}

func decodeInput(r io.Reader) (*input, error) {
	in := &input{}
	data, err := io.ReadAll(io.LimitReader(r, MaxInput+1))
	if err != nil {
		return in, fmt.Errorf("the hook's input cannot be read: %w", err)
	}
	data = bytes.TrimPrefix(data, byteOrderMark) // PowerShell may add one
	err = json.Unmarshal(data, in, lenient)
	switch {
	case len(data) > MaxInput:
		return in, errors.New("the hook's input is over the limit of 64 MiB")
	case err == nil:
		err = jcs.CheckDepth(data, maxDepth)
	}
	if err != nil {
		return in, fmt.Errorf("the hook's input is not acceptable JSON: %w", jcs.Explain(err))
	}
	if plugin := in.PluginInput; plugin != nil && in.Tool == "" {
		var output struct {
			Args jsontext.Value `json:"args"`
		}
		_ = json.Unmarshal(in.PluginOutput, &output, lenient) // a call with no arguments is refused later
		in.Tool = plugin.Tool
		in.Session = plugin.Session
		in.CallID = plugin.CallID
		in.Args = output.Args
		in.Response = in.PluginOutput
	}
	return in, nil
}

// label fits a client's word for a record, which takes 128 characters of text.
func label(s string) string {
	runes := []rune(strings.ReplaceAll(s, "\x00", ""))
	return string(runes[:min(len(runes), 128)])
}

// callID is the same before and after a call. Gemini gives a call no ID, so there its arguments stand in.
func callID(client string, in *input) string {
	id := in.CallID
	if id == "" {
		canonical, _ := verify.CanonicalArgs(in.Args) // arguments that have no such form are refused
		id = string(canonical)
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", []string{client, in.Session, in.SubagentID, in.Tool, id}))
	return hex.EncodeToString(sum[:])
}

// endingOf reads the signs of failure that a tool's result may have.
func endingOf(response jsontext.Value) guard.Ending {
	var result struct {
		IsError  bool           `json:"isError"`
		Error    jsontext.Value `json:"error"`
		Metadata struct {
			Exit float64 `json:"exit"`
		} `json:"metadata"`
	}
	if json.Unmarshal(response, &result, lenient) != nil {
		return guard.Finished
	}
	if result.IsError || result.Metadata.Exit != 0 || (result.Error != nil && result.Error.Kind() != 'n') {
		return guard.Failed
	}
	return guard.Succeeded
}

// splits lists each way to read a joined name as a server's and a tool's, the shortest server first.
func splits(joined, separator string) (readings []guard.Alias) {
	for i := 1; i+len(separator) < len(joined); i++ {
		if strings.HasPrefix(joined[i:], separator) {
			readings = append(readings, guard.Alias{Server: joined[:i], Tool: joined[i+len(separator):]})
		}
	}
	return readings
}

// nameMCPTool takes the first reading for the record, and keeps the others for the rules.
func (e *Event) nameMCPTool(readings []guard.Alias) error {
	if len(readings) == 0 || readings[0].Server == "" || readings[0].Tool == "" {
		return fmt.Errorf("the MCP tool %s lacks the name of its server, or its own", text.Quote(e.Tool))
	}
	e.Server = ServerName(readings[0].Server)
	e.Tool = readings[0].Tool
	e.Hook.Aliases = readings[1:]
	return nil
}

// Refusal is what a hook prints, with exit status 0, to stop a call. Every client shows the reason to its model.
func Refusal(reason string) []byte {
	encoded, _ := json.Marshal(struct { // plain strings
		Decision string `json:"decision"`
		Reason   string `json:"reason"`
	}{"block", reason}, lenient)
	return append(encoded, '\n')
}
