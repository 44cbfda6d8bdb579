package clients

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// contentFields hold a file's text. They may be cut, and are not searched for paths.
var contentFields = []string{"content", "old_string", "new_string", "oldString", "newString", "new_source", "patchText"}

// The authority keeps 64 KiB of arguments. Past maxWhole, each content field is cut to maxCut.
const (
	maxWhole = 63 << 10
	maxCut   = 16 << 10
)

// fields is a call's arguments, by name.
type fields map[string]jsontext.Value

// text returns "" for a field that is absent, or is no string.
func (f fields) text(name string) (s string) {
	_ = json.Unmarshal(f[name], &s)
	return s
}

func (f fields) set(name string, value any) {
	f[name], _ = json.Marshal(value, json.Deterministic(true), lenient) // strings and numbers
}

// Call returns the call that an event comes before. Its arguments are the tool's input with @cwd, @paths for a known
// file tool, and @cut if a file's text was too large to keep.
func (e *Event) Call(agentID string, own Protected) (guard.Call, error) {
	canonical, err := verify.CanonicalArgs(e.input)
	if err != nil {
		return guard.Call{}, err
	}
	args := fields{}
	if err := json.Unmarshal(canonical, &args); err != nil {
		return guard.Call{}, err
	}
	folder, err := filepath.Abs(e.folder)
	if err != nil {
		return guard.Call{}, fmt.Errorf("the working folder is not known: %w", err)
	}
	for name := range args { // in any case, since a constraint takes a field in another case for its own
		if strings.EqualFold(name, "@cwd") || strings.EqualFold(name, "@paths") || strings.EqualFold(name, "@cut") {
			delete(args, name)
		}
	}
	var paths []string
	if e.file != nil {
		paths, err = e.file.paths(args, e.machine, folder)
		if err != nil {
			return guard.Call{}, err
		}
	}
	hook := e.Hook
	hook.AgentID = agentID
	if filepath.IsAbs(e.machine.Home) {
		hook.Home = resolveLinks(e.machine.Home)
	}
	hook.Sensitive = newWatch(e.machine, own, folder).check(e, args, paths)

	args.set("@cwd", resolveLinks(folder))
	if e.file != nil {
		args.set("@paths", paths)
	}
	encoded, err := json.Marshal(args, json.Deterministic(true))
	if len(encoded) > maxWhole {
		e.cutContent(args)
		encoded, err = json.Marshal(args, json.Deterministic(true))
	}
	return guard.Call{Server: e.Server, Tool: e.Tool, Args: encoded, Hook: &hook}, err
}

// Example returns a call of one of the client's own tools as its hook would give it, in this process's working folder.
// Arguments that have @cwd or @paths already are kept as they are.
func (c *Client) Example(m Machine, call guard.Call, own Protected) (guard.Call, error) {
	e := &Event{Server: c.Name, Tool: call.Tool, Hook: guard.Hook{Client: c.Name}, machine: m, input: call.Args}
	c.classify(e)
	example, err := e.Call("", own)
	if given := (fields{}); json.Unmarshal(call.Args, &given) == nil && (given["@cwd"] != nil || given["@paths"] != nil) {
		example.Args = call.Args
	}
	return example, err
}

func (e *Event) isContent(field string) bool {
	return slices.Contains(contentFields, field) || (e.file != nil && field == e.file.patch)
}

// cutContent leaves the start of each long text, and puts the digest of all of it in @cut. An approval is bound to that.
func (e *Event) cutContent(args fields) {
	type whole struct {
		Bytes  int    `json:"bytes"`
		SHA256 string `json:"sha256"`
	}
	cut := map[string]whole{}
	for name := range args {
		content := args.text(name)
		if !e.isContent(name) || content == "" || len(args[name]) <= maxCut {
			continue
		}
		cut[name] = whole{len(content), fmt.Sprintf("%x", sha256.Sum256([]byte(content)))}
		for len(args[name]) > maxCut { // escapes may take six bytes for one
			content = strings.ToValidUTF8(content[:min(len(content)*3/4, maxCut)], "")
			args.set(name, content)
		}
	}
	if len(cut) > 0 {
		args.set("@cut", cut)
	}
}
