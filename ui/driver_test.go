package ui

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/kit"
)

var styleSequence = regexp.MustCompile(`\x1b\[[0-9;]*m`)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// driver plays Bubble Tea's part for a console on a real home: it runs each command in turn, and owns the clock.
type driver struct {
	// nowLock is for the demo's waiting call, which reads the clock beside the test.
	nowLock sync.RWMutex

	*console
	// model is the console itself, or a keyboard before it.
	model   tea.Model
	t       testing.TB
	config  ca.Config
	now     time.Time
	timers  []timer
	pending []tea.Cmd
	// paused leaves commands pending, as slow work would.
	paused    bool
	clipboard memoryClipboard
	sent      []tea.Msg // to the terminal
	checked   checkedFrame
}

// checkedFrame is the last frame that passed checkFrame. Most keys leave it as it was.
type checkedFrame struct {
	content       string
	width, height int
}

type timer struct {
	at    time.Time
	apply kit.Apply
}

// memoryClipboard stands in for the desktop's, which a test must not overwrite.
type memoryClipboard struct {
	content string
	absent  bool
}

func (m *memoryClipboard) Read() (string, error) {
	if m.absent {
		return "", errors.New("no clipboard")
	}
	return m.content, nil
}

func (m *memoryClipboard) Write(s string) error {
	m.content = s
	return nil
}

// start opens a console on a new home, which prepare may fill first.
func start(tb testing.TB, width, height int, prepare func(*driver, *Options)) *driver {
	tb.Helper()
	d := &driver{t: tb, now: startTime}
	d.config = ca.Config{
		Home:     filepath.Join(tb.TempDir(), "home"),
		Create:   true,
		Operator: "console",
		Now:      d.readClock,
	}
	var opts Options
	if prepare != nil {
		prepare(d, &opts)
	}
	if opts.Demo == nil && opts.Authority == nil {
		opts.Authority = d.openHome()
	}
	d.console = must(newConsole(tb.Context(), opts))
	d.model = d.console
	tb.Cleanup(func() { _ = d.close() })
	d.sh.Clipboard = &d.clipboard
	d.sh.After = func(wait time.Duration, apply kit.Apply) tea.Cmd {
		d.timers = append(d.timers, timer{d.now.Add(wait), apply})
		return nil
	}
	d.pending = append(d.pending, d.Init())
	d.resize(width, height)
	return d
}

func (d *driver) readClock() time.Time {
	d.nowLock.RLock()
	defer d.nowLock.RUnlock()
	return d.now
}

func (d *driver) advance(by time.Duration) {
	d.nowLock.Lock()
	defer d.nowLock.Unlock()
	d.now = d.now.Add(by)
}

func (d *driver) openHome() *ca.Authority {
	authority := must(ca.Open(d.t.Context(), d.config))
	d.t.Cleanup(func() { _ = authority.Close() })
	return authority
}

// elsewhere is acme as another process has it.
func (d *driver) elsewhere() *ca.Company { return must(d.openHome().Company(d.t.Context(), "acme")) }

var startTime = time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC)

// demoHome is the demo as it is at startTime. It is built once, and each test gets a copy of its files.
var demoHome = sync.OnceValues(func() (map[string][]byte, []demo.Sample) {
	home := must(os.MkdirTemp("", "vane-demo-"))
	defer os.RemoveAll(home)
	config := ca.Config{Home: home, Now: func() time.Time { return startTime }}
	gallery := must(demo.Fill(context.Background(), config, demo.Options{}))
	files := map[string][]byte{}
	for _, entry := range must(os.ReadDir(home)) {
		files[entry.Name()] = must(os.ReadFile(filepath.Join(home, entry.Name())))
	}
	return files, gallery
})

func (d *driver) fillDemo() []demo.Sample {
	if !d.readClock().Equal(startTime) {
		return must(demo.Fill(d.t.Context(), d.config, demo.Options{}))
	}
	files, gallery := demoHome()
	must(0, os.Mkdir(d.config.Home, 0o700))
	for name, content := range files {
		must(0, os.WriteFile(filepath.Join(d.config.Home, name), content, 0o600))
	}
	return slices.Clone(gallery)
}

func withDemo(d *driver, opts *Options) {
	gallery := d.fillDemo()
	opts.Demo = &demo.Demo{Authority: d.openHome(), Gallery: gallery}
}

func withAcme(agents ...string) func(*driver, *Options) {
	return func(d *driver, _ *Options) {
		acme := must(d.openHome().CreateCompany(d.t.Context(), "acme", ""))
		for _, agent := range agents {
			must(acme.RegisterAgent(d.t.Context(), ca.AgentRequest{AgentID: agent}))
		}
	}
}

func atBothSizes(t *testing.T, prepare func(*driver, *Options), test func(*driver)) {
	t.Helper()
	for name, size := range map[string][2]int{"80x24": {80, 24}, "140x40": {140, 40}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(start(t, size[0], size[1], prepare))
		})
	}
}

func (d *driver) send(msg tea.Msg) {
	d.t.Helper()
	d.update(msg)
	d.settle()
}

// update draws after each message, as Bubble Tea does, and so also before the work that the message started.
func (d *driver) update(msg tea.Msg) {
	_, cmd := d.model.Update(msg)
	d.pending = append(d.pending, cmd)
	if slices.ContainsFunc(d.pending, func(cmd tea.Cmd) bool { return cmd != nil }) { // else settle draws it
		d.View()
	}
}

func (d *driver) settle() {
	d.t.Helper()
	for !d.paused && len(d.pending) > 0 {
		cmd := d.pending[0]
		d.pending = d.pending[1:]
		if cmd == nil {
			continue
		}
		switch msg := cmd().(type) {
		case tea.BatchMsg:
			d.pending = append(d.pending, msg...)
		case kit.Apply:
			d.update(msg)
		default:
			d.sent = append(d.sent, msg)
		}
	}
	d.checkFrame()
}

// checkFrame holds every frame of every test to the window's size, and to escape sequences that only set styles.
func (d *driver) checkFrame() {
	d.t.Helper()
	content := d.View().Content
	frame := checkedFrame{content, d.width, d.height}
	if frame == d.checked {
		return
	}
	d.checked = frame
	lines := strings.Split(content, "\n")
	if len(lines) != max(1, d.height) ||
		slices.ContainsFunc(lines, func(line string) bool { return ansi.StringWidth(line) != d.width && d.height > 0 }) {
		d.t.Fatalf("the frame is not %d×%d:\n%s", d.width, d.height, content)
	}
	if bare := styleSequence.ReplaceAllString(content, ""); strings.ContainsAny(bare, "\x1b\r\a\t\u009b\u202e") {
		d.t.Fatalf("the frame has a raw control character:\n%q", bare)
	}
}

func (d *driver) resize(width, height int) { d.send(tea.WindowSizeMsg{Width: width, Height: height}) }

func (d *driver) wait(duration time.Duration) {
	d.t.Helper()
	d.advance(duration)
	timers := d.timers
	d.timers = nil
	for _, t := range timers {
		if t.at.After(d.now) {
			d.timers = append(d.timers, t)
		} else {
			d.send(t.apply)
		}
	}
}

var namedKeys = map[string]rune{
	"enter":     tea.KeyEnter,
	"esc":       tea.KeyEscape,
	"tab":       tea.KeyTab,
	"backspace": tea.KeyBackspace,
	"up":        tea.KeyUp,
	"down":      tea.KeyDown,
	"left":      tea.KeyLeft,
	"right":     tea.KeyRight,
	"pgup":      tea.KeyPgUp,
	"pgdown":    tea.KeyPgDown,
}

func keyNamed(name string) tea.KeyPressMsg {
	if rest, ok := strings.CutPrefix(name, "ctrl+"); ok {
		return tea.KeyPressMsg{Code: rune(rest[0]), Mod: tea.ModCtrl}
	}
	if name == "shift+tab" {
		return tea.KeyPressMsg{Code: tea.KeyTab, Mod: tea.ModShift}
	}
	if code, ok := namedKeys[name]; ok {
		return tea.KeyPressMsg{Code: code}
	}
	if name == "space" {
		name = " "
	}
	return tea.KeyPressMsg{Code: []rune(name)[0], Text: name}
}

// press takes key names separated by spaces.
func (d *driver) press(keys string) *driver {
	d.t.Helper()
	for name := range strings.FieldsSeq(keys) {
		d.send(keyNamed(name))
	}
	return d
}

func (d *driver) write(s string) *driver {
	d.t.Helper()
	for _, r := range s {
		d.send(keyNamed(string(r)))
	}
	return d
}

// enter types a line.
func (d *driver) enter(s string) *driver {
	d.t.Helper()
	return d.write(s).press("enter")
}

func (d *driver) pasteIn(s string) *driver {
	d.t.Helper()
	d.send(tea.PasteMsg{Content: s})
	return d
}

func (d *driver) click(label string) *driver {
	d.t.Helper()
	for y, line := range strings.Split(d.text(), "\n") {
		if before, _, found := strings.Cut(line, label); found {
			d.send(tea.MouseClickMsg{X: kit.Width(before), Y: y, Button: tea.MouseLeft})
			return d
		}
	}
	d.t.Fatalf("nothing to click says %q:\n%s", label, d.text())
	return d
}

// detail makes the selected row's detail show, at any width.
func (d *driver) detail() *driver {
	d.t.Helper()
	if d.sh.Wide() {
		return d
	}
	return d.press("enter")
}

func (d *driver) text() string { return ansi.Strip(d.View().Content) }

func squeeze(s string) string { return strings.Join(strings.Fields(s), " ") }

// sees wants each phrase on one line of the screen, with any amount of space between its words.
func (d *driver) sees(phrases ...string) *driver {
	d.t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(squeeze(d.text()), phrase) {
			d.t.Fatalf("the screen lacks %q:\n%s", phrase, d.text())
		}
	}
	return d
}

// finds is sees for a detail that may need scrolling.
func (d *driver) finds(phrases ...string) *driver {
	d.t.Helper()
	down := "j"
	if d.sh.Wide() && d.dialog() == nil {
		down = "J"
	}
	for _, phrase := range phrases {
		for tries := 0; tries < 100 && !strings.Contains(squeeze(d.text()), phrase); tries++ {
			d.press(down)
		}
		d.sees(phrase)
	}
	return d
}

func (d *driver) lacks(phrase string) *driver {
	d.t.Helper()
	if strings.Contains(squeeze(d.text()), phrase) {
		d.t.Fatalf("the screen has %q:\n%s", phrase, d.text())
	}
	return d
}

func (d *driver) selectedLine() (y int, line string) {
	for y, line := range strings.Split(d.text(), "\n")[bodyTop:] {
		if _, after, found := strings.Cut(line, "▌"); found {
			return y, squeeze(after)
		}
	}
	return -1, ""
}

func (d *driver) selects(phrase string) *driver {
	d.t.Helper()
	if _, line := d.selectedLine(); !strings.Contains(line, phrase) {
		d.t.Fatalf("the selected line lacks %q:\n%s", phrase, d.text())
	}
	return d
}
