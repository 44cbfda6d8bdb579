package kit

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"
)

// Row is a member of a list.
type Row interface {
	// Cursor marks the row's place in its list.
	Cursor() string
}

// Page selects Limit rows that match Filter: the row at From and those after it or, going Backward, those before it.
type Page struct {
	From, Filter string
	Backward     bool
	Limit        int
}

// Fetch reads one page of a list.
type Fetch[T Row] func(context.Context, Page) ([]T, error)

// list holds a window of rows around the selected one, and moves the window as the selection nears its edge.
// However long the list, it keeps three screens of rows.
type list[T Row] struct {
	st     *Stage
	fetch  Fetch[T]
	filter string
	// moved is told when the selected row may have changed.
	moved func() tea.Cmd

	window[T]
	windows     int // counts those taken
	cursor, top int
	loaded      bool
	err         error

	cancel context.CancelFunc // of the load under way, or nil
	// leaving means that the load will move the selection, so the row on show must not be acted on.
	leaving bool
	target  place
	stale   bool // something changed during that load
	// waited counts the polls that came during it, and resting those to let pass after a slow one.
	waited, resting int

	// live marks a list whose new rows come first. While following, the selection is on the newest; otherwise the rows
	// hold still.
	live, following bool
}

type window[T any] struct {
	rows                  []T
	anchor                int // where the row that was asked for is, or would be
	moreBefore, moreAfter bool
}

// place is where a load puts the selection.
type place struct {
	cursor string
	end    bool
	// keep leaves the selection on whichever row it is on when the load returns.
	keep bool
	// newest is the top of a list that is being followed.
	newest bool
}

func (l *list[T]) selected() (row T, ok bool) {
	if l.cursor >= len(l.rows) {
		return row, false
	}
	return l.rows[l.cursor], true
}

// here is the place to load again without moving: the selected row, or wherever a load under way is taking it.
func (l *list[T]) here() place {
	row, ok := l.selected()
	if !ok || l.leaving {
		return l.target
	}
	if l.following {
		return place{keep: true, newest: true}
	}
	return place{cursor: row.Cursor(), keep: true}
}

func fetchWindow[T Row](
	ctx context.Context, fetch Fetch[T], page Page, end bool,
) (w window[T], err error) {
	var before, after []T
	page.Backward = true
	if page.From != "" || end {
		before, err = fetch(ctx, page)
		if err != nil {
			return w, err
		}
	}
	page.Backward = false
	if !end {
		after, err = fetch(ctx, page)
	}
	return window[T]{append(before, after...), len(before), len(before) >= page.Limit, len(after) >= page.Limit}, err
}

// load replaces the window, and abandons any load under way.
func (l *list[T]) load(at place, start Starter[window[T]]) tea.Cmd {
	if l.cancel != nil {
		l.cancel()
	}
	ctx, cancel := context.WithCancel(l.st.ctx)
	l.cancel = cancel
	l.leaving = !at.keep
	l.stale = false
	l.waited = 0
	l.resting = 0
	l.target = at
	fetch := l.fetch
	page := Page{From: at.cursor, Limit: 3*l.st.Height/2 + 4, Filter: l.filter}
	return start(l.st,
		func(context.Context) (window[T], error) {
			return fetchWindow(ctx, fetch, page, at.end)
		},
		func(w window[T], err error) tea.Cmd {
			if ctx.Err() != nil {
				return nil
			}
			cancel()
			l.cancel = nil
			l.leaving = false
			if at.newest && !l.following { // the operator moved meanwhile, to a row that this window may lack
				return l.refresh()
			}
			l.loaded = true
			l.err = err
			if l.filterError() != nil && l.st.Prompt != nil { // it may be half typed, so the rows stay
				return nil
			}
			l.settle(w, at)
			if l.waited >= slowLoad {
				l.resting = 3 * l.waited
			} else if l.stale {
				return tea.Batch(l.moved(), l.refresh())
			}
			return l.moved()
		})
}

// settle takes a new window, keeping the selected row on the same line of the screen.
func (l *list[T]) settle(w window[T], at place) {
	cursor, line := w.anchor, l.st.Height/3
	if row, ok := l.selected(); ok && at.keep && !at.newest {
		if i := slices.IndexFunc(w.rows, func(r T) bool { return r.Cursor() == row.Cursor() }); i >= 0 {
			cursor = i
		}
		// A list that shows its start goes on showing it, so that new rows appear.
		line = l.cursor - l.top
		if l.top == 0 && !l.moreBefore && !l.live {
			line = cursor
		}
	}
	if at == (place{}) && l.filter != "" && !l.following { // a row's exact name comes before others' mentions of it
		cursor = max(cursor, slices.IndexFunc(w.rows, func(r T) bool { return r.Cursor() == l.filter }))
	}
	l.windows++
	l.window = w
	l.cursor = max(0, min(cursor, len(w.rows)-1))
	l.top = max(0, l.cursor-line)
}

// filterError is why the filter cannot be read, or nil.
func (l *list[T]) filterError() error {
	if l.st.FieldOf(l.err) == "filter" {
		return l.err
	}
	return nil
}

// slowLoad is the number of polls from which a load, such as a long search, is not run again at once.
const slowLoad = 3

// poll refreshes the list if it is due, unless it is resting.
func (l *list[T]) poll(due bool) tea.Cmd {
	l.stale = l.stale || due
	switch {
	case l.cancel != nil:
		l.waited++
	case l.resting > 0:
		l.resting--
	case l.stale:
		return l.refresh()
	}
	return nil
}

// refresh never abandons a load, or a slow filter would never finish on a busy home.
func (l *list[T]) refresh() tea.Cmd {
	if l.cancel != nil {
		l.stale = true
		return nil
	}
	return l.load(l.here(), InBackground)
}

func (l *list[T]) move(by int) tea.Cmd {
	if l.leaving {
		return nil
	}
	l.following = l.live && by <= -Far
	if l.following {
		return l.load(place{}, HoldingKeys)
	}
	if (by >= Far && l.moreAfter) || (by <= -Far && l.moreBefore) {
		return l.load(place{end: by > 0}, HoldingKeys)
	}
	l.cursor = max(0, min(l.cursor+by, len(l.rows)-1))
	atEdge := (l.moreBefore && l.cursor == 0) || (l.moreAfter && l.cursor == len(l.rows)-1)
	if atEdge { // the next move would be lost
		return tea.Batch(l.moved(), l.load(l.here(), HoldingKeys))
	}
	nearEdge := (l.moreBefore && l.cursor <= l.st.Height) || (l.moreAfter && len(l.rows)-l.cursor <= l.st.Height)
	if nearEdge {
		return tea.Batch(l.moved(), l.refresh())
	}
	return l.moved()
}

// visible scrolls the selection into a space of height lines, and returns the range of rows that fit.
func (l *list[T]) visible(height int, linesOf func(row int) int) (first, end int) {
	reach := func(from int) int { // the first row that fits above and including from
		for used := linesOf(from); from > 0 && used+linesOf(from-1) <= height; from-- {
			used += linesOf(from - 1)
		}
		return from
	}
	if len(l.rows) == 0 {
		return 0, 0
	}
	l.top = min(max(l.top, reach(l.cursor)), l.cursor, reach(len(l.rows)-1))
	end = l.top
	for used := 0; end < len(l.rows) && used < height; end++ {
		used += linesOf(end)
	}
	return l.top, end
}
