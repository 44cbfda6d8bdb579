package clients

import (
	"bytes"
	"cmp"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// The agent runs as the user, so it could approve its own requests or take its hook out. A call that plainly reaches for
// either needs a person. This stops accidents, and not an agent that means to hide what it does.

// Protected is vane's own files.
type Protected struct {
	Program string
	// Data lists the home, and the folder of agents' secrets.
	Data []string
}

const (
	runsVane      = "it runs vane"
	namesData     = "it names vane's own files"
	namesSettings = "it names a client's hook settings"
)

// settingsNames are parts of the paths, the user's and a project's, of the files that set hooks or can turn them off.
var settingsNames = []string{
	".claude/settings", ".claude.json", "managed-settings.json",
	".codex/hooks.json", ".codex/config.toml",
	".gemini/settings.json", "gemini-cli/settings.json",
	"opencode.json", "opencode/plugin",
}

// settingsFolders hold such files. They hold much else too, so only the folder as a whole counts.
var settingsFolders = []string{".claude", ".codex", ".gemini", ".opencode"}

// proseFields are read by a model, and name no file that the call will touch.
var proseFields = []string{"description", "prompt", "instruction", "todos", "plan", "message", "summary", "questions"}

// watch looks through one call. It holds each path as normalise gives it.
type watch struct {
	machine Machine
	// workingFolders grows with each "cd".
	workingFolders []string
	program        string
	data, settings []string
	folders        []string
	// expand writes out the user's home folder, and drops quotes.
	expand *strings.Replacer
	// resolved counts the words that have been looked up on the disk.
	resolved int
}

func normalise(path string) string { return strings.ToLower(strings.ReplaceAll(path, `\`, "/")) }

// bothNames gives a path as it is written, and with its links resolved.
func bothNames(path string) []string { return []string{normalise(path), normalise(resolveLinks(path))} }

func newWatch(m Machine, own Protected, folder string) *watch {
	w := &watch{machine: m, workingFolders: []string{folder}, program: programName(own.Program)}
	home := normalise(m.Home)
	w.expand = strings.NewReplacer("~/", home+"/", "${home}", home, "$home", home, `"`, "", "'", "")
	for _, path := range append([]string{own.Program}, own.Data...) {
		if filepath.IsAbs(path) {
			w.data = append(w.data, bothNames(path)...)
		}
	}
	for _, client := range All {
		w.settings = append(w.settings, bothNames(client.File(m))...)
		w.folders = append(w.folders, bothNames(client.folder(m))...)
	}
	return w
}

// check returns why a call is sensitive, or "".
func (w *watch) check(e *Event, args fields, paths []string) (why string) {
	for _, path := range paths {
		why = cmp.Or(why, w.checkPath(normalise(path)))
	}
	if e.Hook.Shell { // Gemini and opencode can run the command in another folder
		w.enter(cmp.Or(args.text("dir_path"), args.text("workdir")))
	}
	for _, name := range slices.Sorted(maps.Keys(args)) {
		if e.isContent(name) || slices.Contains(proseFields, name) {
			continue
		}
		if name == "command" || name == "cmd" {
			why = cmp.Or(why, w.checkLine(args.text(name), 0))
		}
		for _, s := range stringsIn(args[name]) {
			why = cmp.Or(why, w.checkWord(s))
		}
	}
	return why
}

func (w *watch) enter(folder string) {
	const maxFolders = 16
	if folder != "" && len(w.workingFolders) < maxFolders {
		w.workingFolders = append(w.workingFolders, readings(folder, w.machine, w.workingFolders[len(w.workingFolders)-1])[0])
	}
}

func stringsIn(value jsontext.Value) (found []string) {
	for decoder := jsontext.NewDecoder(bytes.NewReader(value)); ; {
		token, err := decoder.ReadToken()
		if err != nil {
			return found
		}
		if token.Kind() == '"' {
			found = append(found, token.String())
		}
	}
}

// checkWord takes text that may be a path, or may have one inside it.
func (w *watch) checkWord(word string) string {
	const maxPath, maxResolved = 1024, 1000
	why := w.checkText(w.expand.Replace(normalise(word)))
	if why != "" || word == "" || len(word) > maxPath || strings.Contains(word, "\n") || w.resolved == maxResolved {
		return why
	}
	w.resolved++
	for _, folder := range w.workingFolders {
		for _, path := range readings(word, w.machine, folder) {
			why = cmp.Or(why, w.checkPath(normalise(path)))
		}
		why = cmp.Or(why, w.checkText(normalise(filepath.Join(folder, word)))) // a link's own name counts too
	}
	return why
}

func (w *watch) checkPath(file string) string {
	for _, name := range []string{"settings.json", "hooks.json", "plugins"} {
		if matches, _ := path.Match(path.Base(file), name); (matches && path.Base(file) != name) ||
			strings.HasPrefix(path.Base(file), "{") {
			file = path.Dir(file) // a pattern such as *, *.json or {a,b} stands for its folder
			break
		}
	}
	if slices.Contains(settingsFolders, path.Base(file)) || slices.Contains(w.folders, file) {
		return namesSettings
	}
	return w.checkText(file)
}

func (w *watch) checkText(s string) string {
	mentioned := func(path string) bool { return mentions(s, path) }
	switch {
	case slices.ContainsFunc(w.data, mentioned) || strings.Contains(s, "$vane_home") || strings.Contains(s, "${vane_home"):
		return namesData
	case slices.ContainsFunc(w.settings, mentioned),
		slices.ContainsFunc(settingsNames, func(name string) bool { return strings.Contains(s, name) }):
		return namesSettings
	}
	return ""
}

// mentions reports whether text has a path, or one below it, as against one that only starts with the same letters.
func mentions(s, path string) bool {
	for {
		_, after, found := strings.Cut(s, path)
		if !found {
			return false
		}
		next, _ := utf8.DecodeRuneInString(after)
		if !unicode.IsLetter(next) && !unicode.IsDigit(next) && !strings.ContainsRune("_-.", next) {
			return true
		}
		s = after
	}
}
