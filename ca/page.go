package ca

import (
	"context"
	"iter"
	"strconv"
	"strings"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// Page selects part of a list. Its zero value is the first hundred rows.
type Page struct {
	// From is the Cursor of a row, or empty for the start of the list (or its end, when going backward).
	From string
	// Backward takes the rows before From, in place of From and the rows after it. The order stays the list's own.
	Backward bool
	Limit    int
	// Filter holds words that must all occur in a row, in any case. It applies to the whole list.
	Filter string
}

const (
	defaultPageSize = 100
	maxFilterWords  = 12
)

// Row is a member of a list.
type Row interface {
	// Cursor marks the row's place in its list.
	Cursor() string
}

// All walks a whole list a page at a time. It ends after yielding an error.
func All[T Row](ctx context.Context, filter string, list func(context.Context, Page) ([]T, error)) iter.Seq2[T, error] {
	const size = 500
	return func(yield func(T, error) bool) {
		for page := (Page{Limit: size + 1, Filter: filter}); ; {
			rows, err := list(ctx, page)
			if err != nil {
				yield(*new(T), err)
				return
			}
			for _, row := range rows[:min(size, len(rows))] {
				if !yield(row, nil) {
					return
				}
			}
			if len(rows) <= size {
				return
			}
			page.From = rows[size].Cursor()
		}
	}
}

func storePage[K any](p Page, parse func(string) (K, error)) (store.Page[K], error) {
	page := store.Page[K]{Backward: p.Backward, Limit: p.Limit, Words: strings.Fields(p.Filter)}
	if page.Limit <= 0 {
		page.Limit = defaultPageSize
	}
	if len(page.Words) > maxFilterWords || len(p.Filter) > maxNoteLength {
		return page, invalid("filter", "a filter is limited to %d words and %d bytes", maxFilterWords, maxNoteLength)
	}
	if p.From != "" {
		from, err := parse(p.From)
		if err != nil {
			return page, invalid("from", "%s is not a place in this list", text.Quote(p.From))
		}
		page.From = &from
	}
	return page, nil
}

func byName(cursor string) (string, error) { return cursor, nil }

func byNumber(cursor string) (int64, error) { return strconv.ParseInt(cursor, 10, 64) }
