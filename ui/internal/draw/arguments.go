package draw

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/text"
)

// briefArgs is more bytes of arguments than any row has room for.
const briefArgs = 160

// Arguments is a call's arguments, with what decides how they are drawn.
type Arguments struct {
	JSON []byte
	// Client is set if the call came through a hook, which alone may add @cwd, @paths and @cut.
	Client, Server, Tool string
}

// ArgumentsOf returns a call's.
func ArgumentsOf(c ca.Call) Arguments { return Arguments{c.Args, c.Client, c.Server, c.Tool} }

// ArgumentsAsked returns a request's.
func ArgumentsAsked(a ca.Approval) Arguments { return Arguments{a.Args, a.Client, a.Server, a.Tool} }

// hookArguments is the arguments of a call that came through a hook.
type hookArguments struct {
	fields map[string]jsontext.Value
	folder string
	paths  []string
	cut    map[string]struct {
		Bytes  int    `json:"bytes"`
		SHA256 string `json:"sha256"`
	}
	// These are the text that a built-in tool changes. They are taken out of fields.
	before, after, patch string
	changesText          bool
}

// read returns nil for a call that did not come through a hook.
func (a Arguments) read() *hookArguments {
	h := &hookArguments{}
	if a.Client == "" || json.Unmarshal(a.JSON, &h.fields) != nil {
		return nil
	}
	h.take(&h.folder, "@cwd")
	h.take(&h.paths, "@paths")
	h.take(&h.cut, "@cut")
	switch {
	case a.Server != a.Client || h.paths == nil:
	case a.Tool == "apply_patch":
		h.changesText = h.take(&h.patch, "command", "patchText")
	default:
		removes := h.take(&h.before, "old_string", "oldString")
		h.changesText = h.take(&h.after, "new_string", "newString", "content", "new_source") || removes
	}
	return h
}

// take moves the first of these fields that has the right type out of the rest.
func (h *hookArguments) take(into any, names ...string) bool {
	for _, name := range names {
		if value := h.fields[name]; value != nil && json.Unmarshal(value, into) == nil {
			delete(h.fields, name)
			return true
		}
	}
	return false
}

// relative shortens a path that is inside the working folder.
func (h *hookArguments) relative(path string) string {
	if path == h.folder {
		return "."
	}
	for _, separator := range []string{"/", `\`} {
		if inside, ok := strings.CutPrefix(path, h.folder+separator); ok && h.folder != "" {
			return inside
		}
	}
	return path
}

func (h *hookArguments) files(width int) []string {
	files := make([]string, len(h.paths))
	for i, path := range h.paths {
		path = h.relative(path)
		var start string
		if strings.HasPrefix(path, "/") { // so that it still shows that the file is outside the working folder
			start = "/"
		}
		for files[i] = path; len(files[i]) > width && strings.ContainsAny(path[1:], `/\`); files[i] = start + "…" + path {
			path = path[1+strings.IndexAny(path[1:], `/\`):]
		}
	}
	return files
}

// Brief draws the arguments on one line. Of a built-in tool's, it draws the one that matters.
// A path that is longer than pathWidth loses its first folders.
func (a Arguments) Brief(on kit.Themed, pathWidth int) string {
	t := on.Inks()
	h := a.read()
	switch {
	case a.JSON == nil:
		return t.Faint("–")
	case h == nil:
		return cmp.Or(t.BriefJSON(a.JSON, briefArgs), t.Faint("none"))
	case a.Server == a.Client:
		if main := h.main(t, pathWidth); main != "" {
			return main
		}
	}
	for name, value := range h.fields {
		var path string
		if json.Unmarshal(value, &path) == nil {
			h.fields[name], _ = jsontext.AppendQuote(nil, h.relative(path)) // it was read as JSON
		}
	}
	rest, _ := json.Marshal(h.fields, json.Deterministic(true))
	return cmp.Or(t.BriefJSON(rest, briefArgs), t.Faint("none"))
}

func (h *hookArguments) main(t *kit.Theme, pathWidth int) string {
	var main string
	switch files := firstLine(t, strings.Join(h.files(pathWidth), ", ")); {
	case h.changesText:
		return files + "  " + h.size(t)
	case h.take(&main, "pattern") && files != "":
		return firstLine(t, main) + t.Dim(" in ") + files
	case files != "":
		return files
	}
	h.take(&main, "command", "url", "query", "skill", "description", "prompt")
	return firstLine(t, main)
}

func firstLine(t *kit.Theme, s string) string {
	line, rest, _ := strings.Cut(strings.TrimSpace(s), "\n")
	shown := t.Text(strings.ToValidUTF8(line[:min(len(line), briefArgs)], ""))
	switch {
	case rest != "":
		return shown + t.Dim(" ↵ +"+text.Count(strings.Count(rest, "\n")+1, "line"))
	case len(line) > briefArgs:
		return shown + t.Dim("…")
	}
	return shown
}

// size draws how many lines an edit adds and removes.
func (h *hookArguments) size(t *kit.Theme) string {
	if len(h.cut) > 0 {
		return t.Dim("large")
	}
	added, removed := kit.DiffSize(h.before, h.after)
	added += strings.Count(h.patch, "\n+")
	removed += strings.Count(h.patch, "\n-")
	var parts []string
	if added > 0 {
		parts = append(parts, t.Good("+"+text.Number(added)))
	}
	if removed > 0 {
		parts = append(parts, t.Bad("−"+text.Number(removed)))
	}
	return strings.Join(parts, " ")
}

// Write adds all of the arguments, however long: short fields first, text with its own line breaks, and an edit as a diff.
func (a Arguments) Write(d *kit.Doc) {
	h := a.read()
	if h == nil {
		d.Arguments(a.JSON)
		return
	}
	for _, name := range slices.Sorted(maps.Keys(h.cut)) {
		const warning = "Only the start of %s is shown. " +
			"An approval covers the whole value, which is %s with the SHA-256 %.16s…."
		d.Hang(d.Warn("! "), d.Warn(fmt.Sprintf(warning, name, text.Count(h.cut[name].Bytes, "byte"), h.cut[name].SHA256)))
	}
	h.writeFields(d)
	if h.changesText {
		d.Gap()
		d.Diff(h.before, h.after, 0)
		d.Patch(h.patch)
	}
}

// writeFields leaves out @paths where a field says the same, so that it stands out where a link leads elsewhere.
func (h *hookArguments) writeFields(d *kit.Doc) {
	const short, maxNameWidth = 120, 12
	var said bool
	for _, value := range h.fields {
		var path string
		said = said || (len(h.paths) == 1 && json.Unmarshal(value, &path) == nil && path == h.paths[0])
	}
	if h.paths != nil && !said {
		h.fields["@paths"], _ = json.Marshal(h.paths) // they were read as JSON
	}
	h.fields["@cwd"], _ = json.Marshal(h.folder)
	length := func(name string) int { return max(len(h.fields[name]), short) }
	addedLast := strings.NewReplacer("@", "~").Replace
	names := slices.SortedFunc(maps.Keys(h.fields), func(a, b string) int {
		return cmp.Or(cmp.Compare(length(a), length(b)), cmp.Compare(addedLast(a), addedLast(b)))
	})
	var nameWidth int
	for _, name := range names {
		nameWidth = max(nameWidth, min(len(name), maxNameWidth))
	}
	for _, name := range names {
		d.Member(name, h.fields[name], nameWidth)
	}
}
