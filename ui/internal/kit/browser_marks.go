package kit

import (
	"context"
	"maps"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/verify/text"
)

// Marked returns the marked rows. They stay marked while the filter changes.
func (b *Browser[T, D]) Marked() []T {
	rows := make([]T, 0, len(b.marks))
	for _, cursor := range slices.Sorted(maps.Keys(b.marks)) {
		rows = append(rows, b.marks[cursor])
	}
	return rows
}

// CountMarked is the number of marked rows.
func (b *Browser[T, D]) CountMarked() int { return len(b.marks) }

// Unmark clears every mark.
func (b *Browser[T, D]) Unmark() { b.marks = nil }

func (b *Browser[T, D]) mark(row T) {
	if b.marks == nil {
		b.marks = map[string]T{}
	}
	b.marks[row.Cursor()] = row
}

func (b *Browser[T, D]) isMarked(row T) bool {
	_, marked := b.marks[row.Cursor()]
	return marked
}

func (b *Browser[T, D]) markActions() []Action {
	if b.Markable == nil {
		return nil
	}
	row, ok := b.Selected()
	toggle := Act("+ space", "mark", "Mark or unmark the row, to act on several together", func() tea.Cmd {
		if b.isMarked(row) {
			delete(b.marks, row.Cursor())
		} else {
			b.mark(row)
		}
		return b.list.move(1)
	})
	all := Act("*", "", "Mark all that match the filter", b.markAll)
	if b.list.filter != "" {
		all.Label = "mark all"
	}
	actions := []Action{
		all.Unless(!ok, "the list is empty"),
		toggle.Unless(!ok || (!b.Markable(row) && !b.isMarked(row)), "select a row that can be revoked"),
	}
	if len(b.marks) > 0 {
		actions = slices.Insert(actions, 0, Act("esc", "unmark", "Clear the marks", Just(b.Unmark)))
	}
	return actions
}

// markAll reads the whole list, which may be long.
func (b *Browser[T, D]) markAll() tea.Cmd {
	const pageLength = 500
	st := b.list.st
	fetch := b.list.fetch
	page := Page{Filter: b.list.filter, Limit: pageLength}
	readAll := func(ctx context.Context, progress func(done, total int64)) (all []T, _ error) {
		for {
			rows, err := fetch(ctx, page)
			if err != nil {
				return nil, err
			}
			all = append(all, rows...)
			if len(rows) < page.Limit {
				return all, nil
			}
			page.From = rows[len(rows)-1].Cursor()
			progress(int64(len(all)), 0)
		}
	}
	return StartJob(st, "Marking", readAll, func(all []T) tea.Cmd {
		for _, row := range all {
			if b.Markable(row) {
				b.mark(row)
			}
		}
		if len(b.marks) == 0 {
			st.Note("Nothing here can be revoked.")
			return nil
		}
		st.Say(text.Count(len(b.marks), "row") + " marked. x shows everything that would be revoked with them.")
		return nil
	})
}
