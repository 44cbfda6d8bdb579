package clients

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/tailscale/hujson"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newMachine(t *testing.T) Machine {
	return Machine{Home: must(filepath.EvalSymlinks(t.TempDir())), Getenv: func(string) string { return "" }}
}

func put(path, content string) string {
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func hookOf(client *Client, program string) Hook {
	return Hook{
		[]string{program, "hook", client.Name, "--agent", "a", "--company", "c", "--home", program + " home"},
		time.Minute,
	}
}

// writer makes settings in a seeded style.
type writer struct {
	*rand.Rand
	newline, indent string
	comments        int
}

func pick[T any](w *writer, choices ...T) T { return choices[w.IntN(len(choices))] }

// gap is what stands between two tokens.
func (w *writer) gap(depth int, breaks bool) string {
	lead := pick(w, "", " ")
	if breaks {
		lead = w.newline + strings.Repeat(w.indent, depth)
	}
	if w.IntN(8) > 0 {
		return lead
	}
	w.comments++
	name := fmt.Sprintf("note%d.", w.comments)
	return pick(w, " // "+name+w.newline, "/* "+name+" */", " /* "+name+w.newline+` "}, ] */`) + lead
}

func (w *writer) container(brackets string, depth int, entries ...string) string {
	w.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	breaks := w.IntN(4) > 0
	out := brackets[:1]
	for i, entry := range entries {
		out += w.gap(depth+1, breaks) + entry
		if i < len(entries)-1 || w.IntN(4) == 0 {
			out += w.gap(0, false) + ","
		}
	}
	return out + w.gap(depth, breaks) + brackets[1:]
}

func (w *writer) some(choices ...string) []string {
	return slices.DeleteFunc(choices, func(string) bool { return w.IntN(2) == 0 })
}

func (w *writer) file(members ...string) string {
	members = append(members, w.some(`"model": "é\u00e9"`, `"env": {"hooks": 1e3}`)...)
	return pick(
		w,
		"",
		"",
		"\ufeff",
	) + w.gap(
		0,
		false,
	) + w.container(
		"{}",
		0,
		members...) + pick(
		w,
		"",
		w.newline,
		" // end",
	)
}

func (w *writer) hooks() string {
	group := func() string {
		hooks := w.some(`{"type": "command", "command": "lint --fix"}`, `{"command": "other hook claude"}`, `3`)
		return w.container("{}", 3, `"matcher": "Bash"`, `"hooks": `+w.container("[]", 4, hooks...))
	}
	var events []string
	for _, event := range w.some("PreToolUse", "PostToolUse", "BeforeTool", "Stop") {
		events = append(events, `"`+event+`": `+w.container("[]", 2, w.some(group(), group())...))
	}
	return w.file(w.some(`"hooks":` + w.gap(0, false) + w.container("{}", 1, events...))...)
}

func (w *writer) servers() string {
	server := func() string {
		members := w.some(`"args": `+w.container("[]", 3, w.some(`"-y"`, `"--"`, `"a\/b"`)...), `"env": {"A": "b"}`,
			`"cwd": "/"`)
		return w.container("{}", 2, append(members, `"command": "n\u0070x"`)...)
	}
	entries := append(
		w.some(`"-b": `+server(), `"far": {"url": "https://x"}`, `"zed": {"command": {"path": "z"}}`),
		`"a": `+server(),
	)
	return w.file(`"` + pick(w, "mcpServers", "servers", "context_servers") + `": ` + w.container("{}", 1, entries...))
}

func plainJSON(content []byte) (value any) {
	standard := must(hujson.Standardize(append(bytes.Clone(bytes.TrimPrefix(content, byteOrderMark)), '\n')))
	must(0, json.Unmarshal(standard, &value))
	return value
}

// withoutEmpties drops the empty lists and objects, which only the backup can tell from vane's own.
func withoutEmpties(value any) any {
	object, isObject := value.(map[string]any)
	for name, member := range object {
		if withoutEmpties(member) == nil {
			delete(object, name)
		}
	}
	if list, isList := value.([]any); (isList && len(list) == 0) || (isObject && len(object) == 0) {
		return nil
	}
	return value
}

func TestConnectAndDisconnectGiveTheSameBytesBack(t *testing.T) {
	t.Parallel()
	seeds := uint64(300)
	if runtime.GOOS == "windows" { // files are slow under Wine
		seeds = 30
	}
	for seed := range seeds {
		w := &writer{Rand: rand.New(rand.NewPCG(seed, 22))}
		w.newline, w.indent = pick(w, "\n", "\r\n"), pick(w, "  ", "    ", "\t")
		m := newMachine(t)
		client := pick(w, claude, codex, gemini)
		path := client.File(m)
		settings := func(program string) Settings { return client.Settings(m, hookOf(client, program)) }
		disconnect := func() (Edit, error) { return client.Disconnect(m) }
		original := pick(w, w.hooks(), w.hooks(), w.hooks(), w.hooks(), " "+w.newline)
		if seed%3 == 0 {
			original = w.servers()
			settings = func(program string) Settings { return Servers{path, []string{program, "guard"}}.Settings() }
			disconnect = Servers{Path: path}.Disconnect
		}
		target := put(path, original)
		if elsewhere := filepath.Join(m.Home, "dotfiles"); w.IntN(3) == 0 && runtime.GOOS != "windows" {
			must(0, errors.Join(os.Rename(path, elsewhere), os.Symlink("../dotfiles", path)))
			target = elsewhere
		}
		must(0, os.Chmod(target, pick[fs.FileMode](w, 0o600, 0o644, 0o660)))
		mode := must(os.Stat(target)).Mode()
		want := func(holds bool, what string) {
			if !holds {
				t.Fatalf("seed %d: %s. It was:\n%s\nand is:\n%s", seed, what, original, must(os.ReadFile(target)))
			}
		}

		must(0, must(settings("/old/vane").Connect()).Apply())
		must(0, must(settings("/it's $new/vane").Connect()).Apply())
		connected := must(os.ReadFile(target))
		want(
			strings.Contains(fmt.Sprint(plainJSON(connected)), "new/vane") && !bytes.Contains(connected, []byte("/old/")),
			"not connected",
		)
		want(!must(settings("/it's $new/vane").Connect()).Changes(), "a second connect would change it")
		want(string(must(os.ReadFile(settings("").backup))) == original, "the backup differs")
		want(
			bytes.HasPrefix(connected, byteOrderMark) == strings.HasPrefix(original, "\ufeff"),
			"the byte-order mark changed",
		)
		if strings.Contains(original, "\r\n") {
			want(bytes.Count(connected, []byte("\n")) == bytes.Count(connected, []byte("\r\n")), "the line ends are mixed")
		}
		for _, comment := range regexp.MustCompile(`note\d+\.`).FindAllString(original, -1) {
			stripped := must(settings("").editor.remove(connected))
			want(bytes.Contains(connected, []byte(comment)) && bytes.Contains(stripped, []byte(comment)), comment+" is lost")
			want(
				reflect.DeepEqual(withoutEmpties(plainJSON(stripped)), withoutEmpties(plainJSON([]byte(original)))),
				"it reads otherwise",
			)
		}

		must(0, must(disconnect()).Apply())
		want(string(must(os.ReadFile(target))) == original, "the bytes differ")
		want(must(os.Lstat(target)).Mode() == mode && resolveLinks(path) == target, "the mode or the link changed")
		want(len(must(os.ReadDir(filepath.Dir(path)))) == 1, "a file was left behind")
	}
}

func TestDisconnectKeepsWhatOthersAddedSince(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	path := put(claude.File(m), "{\n  \"a\": 1\n}\n")
	must(0, must(claude.Settings(m, hookOf(claude, "vane")).Connect()).Apply())
	edited := strings.NewReplacer(`"a": 1`, `"a": 2`, `"onFailure": "block"`, `"onFailure": "block"}, {"command": "mine"`)
	put(path, edited.Replace(string(must(os.ReadFile(path)))))
	must(0, must(claude.Disconnect(m)).Apply())
	const want = `{"a": 2, "hooks": {"PreToolUse": [{"matcher": ".*", "hooks": [{"command": "mine"}]}]}}`
	if got := must(os.ReadFile(path)); !reflect.DeepEqual(plainJSON(got), plainJSON([]byte(want))) {
		t.Errorf("got %s", got)
	}

	const byHand = `{"mcpServers": {"a": {"command": "vane", "args": ["guard", "--agent", "me", "--", "a"]}}}`
	servers := Servers{put(path, byHand), []string{"vane", "guard"}}
	if must(servers.Settings().Connect()).Changes() || must(servers.Disconnect()).Changes() {
		t.Error("a guard that a person wrote would be changed")
	}
}

func TestAFileThatCannotBeReadIsLeftAlone(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for content, cause := range map[string]string{
		"{\n\n'a': 1}":                         "line 3",
		`{"key": "se\cret"}`:                   "line 1, column 9: this is no valid string",
		"\n[]":                                 "line 2: the file must hold a JSON object",
		"{\"hooks\": {},\n\"hooks\": {}}":      `line 2: "hooks" is there twice`,
		"{\"hooks\": {\n\"PreToolUse\": {}}}":  `line 2: "PreToolUse" must be an array`,
		"\xff\xfe{\x00}\x00":                   "line 1: the file must be saved as UTF-8",
		"{\n\"a\": \"\xe9\"}":                  "line 2: the file must be saved as UTF-8",
		`{"a":` + strings.Repeat("[", 1<<20+1): "brackets",
	} {
		put(claude.File(m), content)
		if _, err := claude.Settings(m, hookOf(claude, "vane")).
			Connect(); err == nil ||
			!strings.Contains(err.Error(), cause) {
			t.Errorf("%.40q gives %v, want %s", content, err, cause)
		}
	}
}

// A client counts in its settings as fast as it can, in place or by renaming, while vane connects and disconnects.
func TestAClientThatWritesAtTheSameMomentLosesNothing(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot swap two files, so there vane can only look just before it writes")
	}
	t.Parallel()
	m := newMachine(t)
	path := put(claude.File(m), `{"count": 0}`)
	stale := must(claude.Settings(m, hookOf(claude, "vane")).Connect())
	put(path, `{"count": 1}`)
	if err := stale.Apply(); !errors.Is(err, errWrittenMeanwhile) || string(must(os.ReadFile(path))) != `{"count": 1}` {
		t.Fatalf("an edit of an older version gave %v", err)
	}

	for count := 2; count < 150; count++ {
		edit := must(claude.Settings(m, hookOf(claude, "vane")).Connect())
		content := fmt.Sprintf(`{"count": %d}`, count)
		var group sync.WaitGroup
		var err error
		group.Go(func() { err = edit.Apply() })
		group.Go(func() {
			for range count % 50 { // so that the write falls at each point of vane's
				must(os.ReadDir(filepath.Dir(path)))
			}
			if count%2 == 0 {
				put(path, content)
			} else {
				must(0, os.Rename(put(path+".tmp", content), path))
			}
		})
		group.Wait()
		if got := string(must(os.ReadFile(path))); !strings.Contains(got, fmt.Sprint(`"count": `, count)) {
			t.Fatalf("write %d was lost, with %v: %s", count, err, got)
		}
		put(path, content)
	}
}

func TestACommandReadsBackInEachShell(t *testing.T) {
	t.Parallel()
	words := []string{`/a b/it's ''$HOME ${X} & "q" \ é/vane`, "hook", "", "C:\\Program Files\\it's $x & y", "a;b", "~"}
	line := ShellLine(words...)
	if got := splitLine(
		posixShell.orRefuse(line),
	); !slices.Equal(got, words) ||
		regexp.MustCompile(`\$[\w{]`).MatchString(line) {
		t.Errorf("%s reads as %q", line, got)
	}
	if runtime.GOOS != "windows" {
		printed := must(exec.CommandContext(t.Context(), "/bin/sh", "-c", `printf '%s\n' `+line).Output())
		if want := strings.Join(words, "\n") + "\n"; string(printed) != want {
			t.Errorf("sh reads %s as %q", line, printed)
		}
	}
	onWindows := []string{words[3], "hook", `C:\plain`}
	for sh, want := range map[shell]string{
		cmdShell:   `"C:\Program Files\it's $x & y" hook C:\plain`,
		powerShell: `& 'C:\Program Files\it''s $x & y' hook 'C:\plain'`,
	} {
		if line := must(sh.line(onWindows)); line != want || !slices.Equal(splitLine(sh.orRefuse(line)), onWindows) {
			t.Errorf("got %s, which reads as %q", line, splitLine(line))
		}
	}
	if line, err := cmdShell.line([]string{`C:\%TEMP% x`}); err == nil {
		t.Errorf("cmd would expand %s", line)
	}
}
