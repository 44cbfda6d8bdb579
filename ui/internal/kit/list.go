package kit

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
)

// Fetch reads one page of a list.
type Fetch[T ca.Row] func(context.Context, *ca.Company, ca.Page) ([]T, error)

// list holds a window of rows around the selected one, and moves the window as the selection nears its edge.
// However long the list, it keeps three screens of rows.
type list[T ca.Row] struct {
	sh     *Shell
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
	return place{cursor: row.Cursor(), keep: true}
}

func fetchWindow[T ca.Row](ctx context.Context, company *ca.Company, fetch Fetch[T], page ca.Page, end bool) (w window[T], err error) {
	var before, after []T
	if page.Backward = true; page.From != "" || end {
		if before, err = fetch(ctx, company, page); err != nil {
			return w, err
		}
	}
	if page.Backward = false; !end {
		after, err = fetch(ctx, company, page)
	}
	return window[T]{append(before, after...), len(before), len(before) >= page.Limit, len(after) >= page.Limit}, err
}

// load replaces the window, and abandons any load under way. Start is Go or Await.
func (l *list[T]) load(at place, start func(*Shell, Work[window[T]], func(window[T], error) tea.Cmd) tea.Cmd) tea.Cmd {
	if l.cancel != nil {
		l.cancel()
	}
	ctx, cancel := context.WithCancel(l.sh.ctx)
	l.cancel, l.leaving, l.stale = cancel, !at.keep, false
	l.target = at
	fetch, page := l.fetch, ca.Page{From: at.cursor, Limit: 3*l.sh.Height/2 + 4, Filter: l.filter}
	return start(l.sh,
		func(_ context.Context, company *ca.Company) (window[T], error) {
			return fetchWindow(ctx, company, fetch, page, at.end)
		},
		func(w window[T], err error) tea.Cmd {
			if ctx.Err() != nil {
				return nil
			}
			cancel()
			l.cancel, l.leaving, l.loaded, l.err = nil, false, true, err
			l.settle(w, at)
			if l.stale {
				return tea.Batch(l.moved(), l.refresh())
			}
			return l.moved()
		})
}

// settle takes a new window, keeping the selected row on the same line of the screen.
func (l *list[T]) settle(w window[T], at place) {
	cursor, line := w.anchor, l.sh.Height/3
	if row, ok := l.selected(); ok && at.keep {
		if i := slices.IndexFunc(w.rows, func(r T) bool { return r.Cursor() == row.Cursor() }); i >= 0 {
			cursor = i
		}
		// A list that shows its start goes on showing it, so that new rows appear.
		if line = l.cursor - l.top; l.top == 0 && !l.moreBefore {
			line = cursor
		}
	}
	l.windows++
	l.window, l.cursor = w, max(0, min(cursor, len(w.rows)-1))
	l.top = max(0, l.cursor-line)
}

// refresh never abandons a load, or a slow filter would never finish on a busy home.
func (l *list[T]) refresh() tea.Cmd {
	if l.cancel != nil {
		l.stale = true
		return nil
	}
	return l.load(l.here(), Go)
}

func (l *list[T]) move(by int) tea.Cmd {
	if l.leaving {
		return nil
	}
	if (by >= Far && l.moreAfter) || (by <= -Far && l.moreBefore) {
		return l.load(place{end: by > 0}, Await)
	}
	l.cursor = max(0, min(l.cursor+by, len(l.rows)-1))
	nearEdge := (l.moreBefore && l.cursor <= l.sh.Height) || (l.moreAfter && len(l.rows)-l.cursor <= l.sh.Height)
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
