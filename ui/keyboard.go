package ui

import (
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
)

// A terminal without bracketed paste sends pasted text as keys, and only their pace tells it from typing.
const (
	// burstGap is less than fingers leave between keys, and is all that an ordinary key waits.
	burstGap = 10 * time.Millisecond
	// Nor do fingers press sprintKeys keys within sprintTime.
	sprintKeys, sprintTime = 5, 160 * time.Millisecond
	// pieceGap is how long a burst waits for more of itself.
	pieceGap = 150 * time.Millisecond
	// answerGap is how long a deliberate key waits, in case it is the start of a text.
	answerGap = 200 * time.Millisecond
	// calm is the least pause in which a person reads a question, or turns from a paste to the keys.
	calm = 300 * time.Millisecond
	// maxStall is the most that a slow link is taken to leave between the pieces of a text.
	maxStall = time.Second

	// maxTypedAhead bounds a burst that can be keys, counting a held key once, and maxRepeats one of any keys.
	maxTypedAhead, maxRepeats = 32, 512
)

// stroke is a key and how it arrived.
type stroke struct {
	tea.KeyPressMsg
	// at is zero for a key that is known to be a person's.
	at time.Time
	// hasty means that it may be part of a text, so it may not run a deliberate action.
	hasty bool
}

// slowPaste is a text that came in pieces, the first of which may have run as keys since it began.
type slowPaste struct {
	content string
	began   time.Time
}

// gatherEnded is the keyboard's timer.
type gatherEnded struct{}

// keyboard is the model that stands between a terminal and the console. It gathers keys for a moment, and passes them
// on as a paste or as strokes. It can mistake a short text for keys, so it also marks those that it doubts.
type keyboard struct {
	console *console
	after   func(time.Duration) tea.Cmd

	gathered gathering
	deadline time.Time
	last     tea.KeyPressMsg
	arrivals [sprintKeys - 1]time.Time // of the latest keys, newest first
	stream   stream

	view  tea.View
	drawn bool // view is current, which spares a frame for each character of a paste
}

// gathering is the keys that have not been passed on yet.
type gathering struct {
	strokes []stroke // only as many as could be keys
	text    []byte
	changes int  // how many keys differ from the one before
	burst   bool // some key came faster than fingers
}

func (g *gathering) short() bool { return g.changes < maxTypedAhead && len(g.strokes) <= maxRepeats }

func newKeyboard(c *console) *keyboard {
	return &keyboard{console: c, after: func(wait time.Duration) tea.Cmd {
		return tea.Tick(wait, func(time.Time) tea.Msg { return gatherEnded{} })
	}}
}

// Init implements tea.Model.
func (k *keyboard) Init() tea.Cmd { return k.console.Init() }

// View implements tea.Model.
func (k *keyboard) View() tea.View {
	if !k.drawn {
		k.view = k.console.View()
		k.drawn = true
	}
	return k.view
}

// Update implements tea.Model.
func (k *keyboard) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	now := k.console.inputClock()
	switch msg := msg.(type) {
	case tea.KeyPressMsg:
		return k, k.gather(msg, now)
	case gatherEnded:
		if k.gathered.strokes != nil && now.Before(k.deadline) {
			return k, k.after(k.deadline.Sub(now))
		}
		return k, k.flush()
	case tea.PasteMsg:
		k.arrivals[0] = now // a text may hold the closing bracket, and go on as keys
		flushed := k.flush()
		return k, tea.Batch(flushed, k.pass(msg))
	case tea.MouseClickMsg, tea.MouseWheelMsg:
		flushed := k.flush()
		return k, tea.Batch(flushed, k.pass(msg))
	}
	return k, k.pass(msg)
}

func (k *keyboard) pass(msg tea.Msg) tea.Cmd {
	k.drawn = false
	_, cmd := k.console.Update(msg)
	return cmd
}

func (k *keyboard) gather(key tea.KeyPressMsg, now time.Time) tea.Cmd {
	pause := now.Sub(k.arrivals[0])
	if key.String() == "ctrl+c" && pause >= burstGap {
		return k.pass(key)
	}
	rushed := pause < burstGap || now.Sub(k.arrivals[len(k.arrivals)-1]) < sprintTime
	repeated := key == k.last
	copy(k.arrivals[1:], k.arrivals[:])
	k.arrivals[0] = now
	k.last = key

	g := &k.gathered
	first := g.strokes == nil
	if first && pause >= maxStall {
		k.stream = stream{}
	}
	hasty := k.stream.add(key, now, pause, rushed)
	if g.short() {
		g.strokes = append(g.strokes, stroke{key, now, hasty})
	}
	if !first && !repeated {
		g.changes++
	}
	g.text = appendText(g.text, key)
	g.burst = g.burst || rushed

	var wait time.Duration // a held key never puts the deadline off
	switch {
	case k.stream.carriesToken():
		wait = min(max(pieceGap, 3*k.stream.stall), maxStall)
	case !g.short(), rushed && !repeated:
		wait = pieceGap
	case first && k.console.isDeliberate(key):
		wait = answerGap
	case first, !repeated:
		wait = burstGap
	}
	if until := now.Add(wait); first || until.After(k.deadline) {
		k.deadline = until
	}
	if first {
		return k.after(wait)
	}
	return nil
}

func (k *keyboard) flush() tea.Cmd {
	g := k.gathered
	k.gathered = gathering{}
	content := lineEnds.Replace(string(g.text))
	switch s := k.stream; {
	case g.strokes == nil:
		return nil
	case s.carriesToken() && !g.burst && len(g.strokes) < sprintKeys: // a person, after a token that was cut short
		k.stream = stream{bursts: s.bursts, rested: s.rested}
	case s.carriesToken() && (g.short() || s.stall >= burstGap):
		k.stream.spend()
		return k.pass(slowPaste{lineEnds.Replace(string(s.text)), s.began})
	case !g.short(), g.burst && g.changes > 0 && !k.console.couldBeTyped(g.strokes[0].KeyPressMsg, content):
		k.stream.spend()
		return k.pass(tea.PasteMsg{Content: content})
	}
	cmds := make([]tea.Cmd, len(g.strokes))
	for i, s := range g.strokes {
		s.hasty = s.hasty || g.burst
		cmds[i] = k.pass(s)
	}
	return tea.Batch(cmds...)
}

// couldBeTyped tells a short burst of typing ahead, as a script or a stalled link delivers it, from pasted words.
func (c *console) couldBeTyped(first tea.KeyPressMsg, content string) bool {
	const few = 4
	if c.typist() != nil || len(content) <= few || textOf(first) == "" {
		return true
	}
	_, bound := c.actionFor(first)
	leads := strings.ContainsAny(nameByPosition(first), "123456789/:")
	return leads || (bound && !strings.Contains(content, " "))
}
