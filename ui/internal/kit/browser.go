package kit

import (
	"context"

	tea "charm.land/bubbletea/v2"
)

// Browser is a list with a detail pane: beside it when there is room, and behind enter when there is not.
// T is a row, and D is whatever more its detail needs.
type Browser[T Row, D any] struct {
	Table[T]
	// Timed rows change as time passes, and not only with the home.
	Timed bool
	// Fetch and Load run in the background. Load may be nil.
	Fetch Fetch[T]
	Load  func(context.Context, T) (D, error)
	// Describe writes the detail, and returns its title.
	Describe func(*Doc, T, D) string
	// Enter is what enter does on a row whose detail is showing. It may be nil.
	Enter func(T) Action
	// Complete offers what the last word of a filter might become. It runs in the background, and may be nil.
	Complete func(ctx context.Context, word string) ([]string, error)
	// Live marks a list whose new rows come first: it follows them until the operator moves.
	Live bool
	// Markable says which rows can be marked, to be acted on together. It is nil where none can.
	Markable func(T) bool

	marks     map[string]T
	list      list[T]
	preset    string // the filter that it opened with
	opened    bool   // the detail has the whole screen
	detail    *detail[T, D]
	detailing bool // a Load is under way
	outdated  bool // the selection moved during it
	scroll    Scroll
	rowAtLine []int
	drawn     drawnRows
}

type detail[T, D any] struct {
	row  T
	more D
	err  error
}

// Init readies a browser to show the row at a cursor, under a filter. Either may be empty.
func (b *Browser[T, D]) Init(st *Stage, cursor, filter string) *Browser[T, D] {
	b.list = list[T]{st: st, fetch: b.Fetch, filter: filter, moved: b.loadDetail, target: place{cursor: cursor}}
	b.list.live = b.Live
	b.list.following = b.Live && cursor == ""
	b.preset = filter
	return b
}

// Selected returns the row to act on. There is none while a filter or a jump is still loading.
func (b *Browser[T, D]) Selected() (row T, ok bool) {
	if b.list.leaving {
		return row, false
	}
	return b.list.selected()
}

// Following reports whether the selection keeps to the newest row.
func (b *Browser[T, D]) Following() bool { return b.list.following }

// Hold keeps the selection on its row, whatever arrives.
func (b *Browser[T, D]) Hold() { b.list.following = false }

// Follow moves the selection to the newest row, and keeps it there.
func (b *Browser[T, D]) Follow() tea.Cmd { return b.list.move(-Far) }

// Filtered reports whether a filter is in force.
func (b *Browser[T, D]) Filtered() bool { return b.list.filter != "" }

// Rows is the rows around the selected one.
func (b *Browser[T, D]) Rows() []T { return b.list.rows }

// Open implements Screen.
func (b *Browser[T, D]) Open() tea.Cmd { return b.list.load(b.list.here(), HoldingKeys) }

// Select loads the list around a row and selects it.
func (b *Browser[T, D]) Select(cursor string) tea.Cmd {
	return b.list.load(place{cursor: cursor}, HoldingKeys)
}

// Reveal is Select for a row just made, which a filter might hide.
func (b *Browser[T, D]) Reveal(cursor string) tea.Cmd {
	b.list.filter = ""
	return b.Select(cursor)
}

// Requery changes how rows are fetched, and keeps the selection.
func (b *Browser[T, D]) Requery(fetch Fetch[T]) { b.list.fetch = fetch }

// Refresh implements Screen.
func (b *Browser[T, D]) Refresh(changed bool) tea.Cmd { return b.list.poll(changed || b.Timed) }

// loadDetail leaves the last detail showing until the next is whole, and runs one load at a time.
func (b *Browser[T, D]) loadDetail() tea.Cmd {
	row, ok := b.list.selected()
	show := func(more D, err error) {
		if b.detail == nil || b.detail.row.Cursor() != row.Cursor() {
			b.scroll = Scroll{}
		}
		b.detail = &detail[T, D]{row, more, err}
	}
	switch {
	case !ok:
		b.detail = nil
		b.opened = false
	case b.Load == nil:
		show(*new(D), nil)
	case b.detailing:
		b.outdated = true
	default:
		b.detailing = true
		b.outdated = false
		return InBackground(b.list.st, func(ctx context.Context) (D, error) { return b.Load(ctx, row) },
			func(more D, err error) tea.Cmd {
				b.detailing = false
				if _, still := b.list.selected(); still {
					show(more, err)
				}
				if b.outdated {
					return b.loadDetail()
				}
				return nil
			})
	}
	return nil
}

// Zoomed reports whether the detail has the whole screen.
func (b *Browser[T, D]) Zoomed() bool { return b.opened && !b.list.st.Wide() }

// Actions gives the keys that every list has, to go after a screen's own.
func (b *Browser[T, D]) Actions() []Action {
	st := b.list.st
	row, ok := b.Selected()
	var actions []Action
	if !st.Wide() && !b.opened {
		open := Just(func() {
			b.opened = true
			b.Hold()
		})
		actions = append(actions, Act("enter", "open", "Open the detail", open).Unless(!ok, "the list is empty"))
	} else if ok && b.Enter != nil {
		actions = append(actions, b.Enter(row))
	}
	if b.Zoomed() {
		back := Act("esc", "back", "Back to the list", Just(func() { b.opened = false }))
		return append(append(actions, back), b.scroll.Movements(st.Height-3)...)
	}
	actions = append(actions, Act("/", "filter", "Filter the whole list", Just(b.askFilter)))
	actions = append(actions, b.markActions()...)
	if b.list.filter != "" && b.list.filter != b.preset { // from the preset filter, esc goes back
		actions = append(actions, Act("esc", "unfilter", "Clear the filter", func() tea.Cmd {
			b.list.filter = ""
			return b.Open()
		}))
	}
	if st.Wide() {
		scroll := func(lines int) func() tea.Cmd {
			return Just(func() {
				b.scroll.By(lines)
				b.Hold()
			})
		}
		actions = append(actions, Move("J", "Scroll the detail down", scroll(3)))
		actions = append(actions, Move("K", "Scroll the detail up", scroll(-3)))
	}
	return append(actions, Movements(max(1, len(b.rowAtLine)-2), b.list.move)...)
}

func (b *Browser[T, D]) askFilter() {
	prompt := &Prompt{Label: "/", Help: "words that a row must contain", Suggest: b.Complete, Fault: b.list.filterError}
	prompt.Change = func(filter string, final bool) (tea.Cmd, error) {
		b.list.filter = filter
		b.list.following = b.Live
		if final {
			return b.Select(""), nil
		}
		return b.list.load(place{}, InBackground), nil
	}
	if b.Fields != "" {
		prompt.Help = "words, or " + b.Fields
	}
	b.list.st.Ask(prompt, b.list.filter)
}

// ListWidth is the width of the list's pane.
func (b *Browser[T, D]) ListWidth() int {
	st := b.list.st
	if !st.Wide() {
		return st.Width
	}
	if b.Roomy {
		return st.Width - max(42, min(72, st.Width*32/100))
	}
	return st.Width - min(84, st.Width*42/100)
}

// Mouse implements Screen.
func (b *Browser[T, D]) Mouse(m Mouse) tea.Cmd {
	switch {
	case b.Zoomed() || m.X >= b.ListWidth():
		b.scroll.By(m.Wheel)
	case m.Wheel != 0:
		return b.list.move(m.Wheel)
	case m.Y < 2 || m.Y-2 >= len(b.rowAtLine):
	case b.rowAtLine[m.Y-2] != b.list.cursor:
		return b.list.move(b.rowAtLine[m.Y-2] - b.list.cursor)
	default:
		if enter, ok := Find(b.Actions(), "enter"); ok {
			return b.list.st.Run(enter)
		}
	}
	return nil
}

// View implements Screen.
func (b *Browser[T, D]) View() []string {
	st := b.list.st
	if len(b.list.rows) == 0 {
		return b.ListView(st.Width, st.Height, true)
	}
	return b.WithDetail(func() []string { return b.ListView(b.ListWidth(), st.Height, true) })
}

// WithDetail lays out a left pane and the detail as the width allows.
func (b *Browser[T, D]) WithDetail(left func() []string) []string {
	switch st := b.list.st; {
	case b.Zoomed():
		return b.detailView(st.Width)
	case st.Wide():
		return Beside(left(), b.detailView(st.Width-b.ListWidth()))
	}
	return left()
}

func (b *Browser[T, D]) detailView(width int) []string {
	st := b.list.st
	doc := st.NewDoc(width - 4)
	title := ""
	if b.detail != nil {
		if b.detail.err != nil {
			doc.Error(b.detail.err)
			doc.Gap()
		}
		title = b.Describe(doc, b.detail.row, b.detail.more)
	} else if b.list.loaded && len(b.list.rows) == 0 {
		doc.Line(Centre([]string{st.Dim("Nothing is selected")}, doc.Width, st.Height-2)...)
	}
	lines, more := b.scroll.View(doc.Lines, st.Height-2)
	pane := Pane{Title: st.Strong(title), Note: st.Dim(more)}
	if b.Zoomed() {
		pane.Border = st.Accent
	} else if more != "" {
		pane.Note = st.Hint("J K", more)
	}
	return st.Pane(pane, Indent(lines), width, st.Height)
}

// Beyond reports whether a move would go past an end of the list.
func (b *Browser[T, D]) Beyond(by int) bool {
	l := &b.list
	return (l.cursor+by < 0 && !l.moreBefore) || (l.cursor+by >= len(l.rows) && !l.moreAfter)
}
