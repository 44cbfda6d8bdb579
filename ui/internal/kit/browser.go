package kit

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
)

// Browser is a list with a detail pane: beside it when there is room, and behind enter when there is not.
// T is a row, and D is whatever more its detail needs.
type Browser[T ca.Row, D any] struct {
	Table[T]
	// Timed rows change as time passes, and not only with the home.
	Timed bool
	// Fetch and Load run in the background. Load may be nil.
	Fetch Fetch[T]
	Load  func(context.Context, *ca.Company, T) (D, error)
	// Describe writes the detail, and returns its title.
	Describe func(*Doc, T, D) string
	// Enter is what enter does on a row whose detail is showing. It may be nil.
	Enter func(T) Action

	list      list[T]
	link      Link
	opened    bool // the detail has the whole screen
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

// Init readies a browser to show the place that a link names.
func (b *Browser[T, D]) Init(sh *Shell, link Link) *Browser[T, D] {
	b.list = list[T]{sh: sh, fetch: b.Fetch, filter: link.Filter, moved: b.loadDetail, target: place{cursor: link.Select}}
	b.link = link
	return b
}

// Selected returns the row to act on. There is none while a filter or a jump is still loading.
func (b *Browser[T, D]) Selected() (row T, ok bool) {
	if b.list.leaving {
		return row, false
	}
	return b.list.selected()
}

// Open implements Screen.
func (b *Browser[T, D]) Open() tea.Cmd { return b.list.load(b.list.here(), Await) }

// Select loads the list around a row and selects it.
func (b *Browser[T, D]) Select(cursor string) tea.Cmd {
	return b.list.load(place{cursor: cursor}, Await)
}

// Reveal is Select for a row just made, which a filter might hide.
func (b *Browser[T, D]) Reveal(cursor string) tea.Cmd {
	b.list.filter = ""
	return b.Select(cursor)
}

// Requery changes how rows are fetched, and keeps the selection.
func (b *Browser[T, D]) Requery(fetch Fetch[T]) { b.list.fetch = fetch }

// Refresh implements Screen.
func (b *Browser[T, D]) Refresh(changed bool) tea.Cmd {
	if !changed && !b.Timed {
		return nil
	}
	return b.list.refresh()
}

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
		b.detail, b.opened = nil, false
	case b.Load == nil:
		show(*new(D), nil)
	case b.detailing:
		b.outdated = true
	default:
		b.detailing, b.outdated = true, false
		return Go(b.list.sh, func(ctx context.Context, c *ca.Company) (D, error) { return b.Load(ctx, c, row) }, func(more D, err error) tea.Cmd {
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
func (b *Browser[T, D]) Zoomed() bool { return b.opened && !b.list.sh.Wide() }

// Actions gives the keys that every list has, to go after a screen's own.
func (b *Browser[T, D]) Actions() []Action {
	sh := b.list.sh
	row, ok := b.Selected()
	var actions []Action
	if !sh.Wide() && !b.opened {
		actions = append(actions, Act("enter", "open", "Open the detail", Just(func() { b.opened = true })).Unless(!ok, "the list is empty"))
	} else if ok && b.Enter != nil {
		actions = append(actions, b.Enter(row))
	}
	if b.Zoomed() {
		back := Act("esc", "back", "Back to the list", Just(func() { b.opened = false }))
		return append(append(actions, back), b.scroll.Movements(sh.Height-3)...)
	}
	actions = append(actions, Act("/", "filter", "Filter the whole list", Just(b.askFilter)))
	if b.list.filter != "" && b.list.filter != b.link.Filter { // from a link's own filter, esc goes back
		actions = append(actions, Act("esc", "unfilter", "Clear the filter", func() tea.Cmd {
			b.list.filter = ""
			return b.Open()
		}))
	}
	if sh.Wide() {
		actions = append(actions,
			Move("J", "Scroll the detail down", Just(func() { b.scroll.By(3) })), Move("K", "Scroll the detail up", Just(func() { b.scroll.By(-3) })))
	}
	return append(actions, Movements(max(1, len(b.rowAtLine)-2), b.list.move)...)
}

func (b *Browser[T, D]) askFilter() {
	b.list.sh.Ask(&Prompt{Label: "/", Help: "words that a row must hold", Change: func(filter string, final bool) (tea.Cmd, error) {
		b.list.filter = filter
		if final {
			return b.Select(""), nil
		}
		return b.list.load(place{}, Go), nil
	}}, b.list.filter)
}

// ListWidth is the width of the list's pane.
func (sh *Shell) ListWidth() int {
	if !sh.Wide() {
		return sh.Width
	}
	return sh.Width - min(84, sh.Width*42/100)
}

// Mouse implements Screen.
func (b *Browser[T, D]) Mouse(m Mouse) tea.Cmd {
	switch {
	case b.Zoomed() || m.X >= b.list.sh.ListWidth():
		b.scroll.By(m.Wheel)
	case m.Wheel != 0:
		return b.list.move(m.Wheel)
	case m.Y < 2 || m.Y-2 >= len(b.rowAtLine):
	case b.rowAtLine[m.Y-2] != b.list.cursor:
		return b.list.move(b.rowAtLine[m.Y-2] - b.list.cursor)
	default:
		if enter, ok := Find(b.Actions(), "enter"); ok {
			return b.list.sh.Run(enter)
		}
	}
	return nil
}

// View implements Screen.
func (b *Browser[T, D]) View() []string {
	sh := b.list.sh
	if len(b.list.rows) == 0 {
		return b.ListView(sh.Width, sh.Height, true)
	}
	return b.WithDetail(func() []string { return b.ListView(sh.ListWidth(), sh.Height, true) })
}

// WithDetail lays out a left pane and the detail as the width allows.
func (b *Browser[T, D]) WithDetail(left func() []string) []string {
	switch sh := b.list.sh; {
	case b.Zoomed():
		return b.detailView(sh.Width)
	case sh.Wide():
		return Beside(left(), b.detailView(sh.Width-sh.ListWidth()))
	}
	return left()
}

func (b *Browser[T, D]) detailView(width int) []string {
	sh := b.list.sh
	doc, title := sh.NewDoc(width-4), ""
	if b.detail != nil {
		if b.detail.err != nil {
			doc.Error(b.detail.err)
			doc.Gap()
		}
		title = b.Describe(doc, b.detail.row, b.detail.more)
	}
	lines, more := b.scroll.View(doc.Lines, sh.Height-2)
	pane := Pane{Title: sh.Strong(title), Note: sh.Dim(more)}
	if b.Zoomed() {
		pane.Border = sh.Accent
	} else if more != "" {
		pane.Note = sh.Hint("J K", more)
	}
	return sh.Pane(pane, Indent(lines), width, sh.Height)
}

// Beyond reports whether a move would go past an end of the list.
func (b *Browser[T, D]) Beyond(by int) bool {
	l := &b.list
	return (l.cursor+by < 0 && !l.moreBefore) || (l.cursor+by >= len(l.rows) && !l.moreAfter)
}
