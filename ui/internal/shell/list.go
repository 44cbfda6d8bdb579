package shell

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

// Fetch reads one page of a company's list.
type Fetch[T kit.Row] func(context.Context, *ca.Company, ca.Page) ([]T, error)

// Bind gives it the company on show.
func (fetch Fetch[T]) Bind(sh *Shell) kit.Fetch[T] {
	company := sh.Company
	return func(ctx context.Context, p kit.Page) ([]T, error) {
		return fetch(ctx, company, ca.Page{From: p.From, Backward: p.Backward, Limit: p.Limit, Filter: p.Filter})
	}
}

// List describes a kit.Browser whose rows come from the company on show. Its fields are the browser's.
type List[T kit.Row, D any] struct {
	Table    kit.Table[T]
	Timed    bool
	Fetch    Fetch[T]
	Load     func(context.Context, *ca.Company, T) (D, error)
	Describe func(*kit.Doc, T, D) string
	Enter    func(T) kit.Action
	Live     bool
	Markable func(T) bool
}

// Browse returns the browser, ready to show the place that a link names.
func (l List[T, D]) Browse(sh *Shell, link Link) *kit.Browser[T, D] {
	b := &kit.Browser[T, D]{Table: l.Table, Timed: l.Timed, Fetch: l.Fetch.Bind(sh), Describe: l.Describe, Enter: l.Enter}
	b.Live = l.Live
	b.Markable = l.Markable
	if l.Table.Fields != "" {
		b.Complete = Bind(sh, completeFilter(strings.Fields(l.Table.Fields)))
	}
	if l.Load != nil {
		b.Load = Bind(sh, l.Load)
	}
	return b.Init(sh.Stage, link.Select, link.Filter)
}

// completeFilter offers only the fields that a list takes.
func completeFilter(fields []string) func(context.Context, *ca.Company, string) ([]string, error) {
	return func(ctx context.Context, c *ca.Company, word string) ([]string, error) {
		offered, err := c.CompleteFilter(ctx, word)
		return slices.DeleteFunc(offered, func(term string) bool {
			field, _, _ := strings.Cut(term, ":")
			return !slices.Contains(fields, field+":")
		}), err
	}
}

// Whole pages a short list that is read at once, in its own order. A filter looks in all of a row's values.
func Whole[T kit.Row](read Work[[]T]) Fetch[T] {
	return func(ctx context.Context, c *ca.Company, p ca.Page) ([]T, error) {
		rows, err := read(ctx, c)
		for word := range strings.FieldsSeq(strings.ToLower(p.Filter)) {
			rows = slices.DeleteFunc(rows, func(row T) bool { return !strings.Contains(strings.ToLower(fmt.Sprint(row)), word) })
		}
		at := max(0, slices.IndexFunc(rows, func(row T) bool { return row.Cursor() == p.From }))
		switch {
		case !p.Backward:
			return rows[at:], err
		case p.From == "":
			return rows, err
		}
		return rows[:at], err
	}
}
