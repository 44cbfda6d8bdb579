package store

import (
	"slices"
	"strconv"
	"strings"
)

// Page selects rows by their position beside a key, so that its cost does not depend on how deep it lies.
type Page[K any] struct {
	// From is a row's key, or nil for the start of the list (or its end, when going backward).
	From *K
	// Backward takes the rows before From, in place of From and the rows after it. The order stays the list's own.
	Backward bool
	Limit    int
	// Words must all occur in a row, in any case.
	Words []string
}

// selection builds a query from fixed SQL fragments. Values only ever travel as arguments.
type selection struct {
	head       string
	conditions []string
	args       []any
	scans      bool // it may read every row
}

// bind numbers the "?" marks of a fragment.
func (s *selection) bind(fragment string, args ...any) string {
	for _, arg := range args {
		s.args = append(s.args, arg)
		fragment = strings.Replace(fragment, "?", "$"+strconv.Itoa(len(s.args)), 1)
	}
	return fragment
}

func (s *selection) where(condition string, args ...any) *selection {
	s.conditions = append(s.conditions, s.bind(condition, args...))
	return s
}

func (s *selection) sql() string {
	if len(s.conditions) == 0 {
		return s.head
	}
	return s.head + " WHERE " + strings.Join(s.conditions, " AND ")
}

type order struct {
	column     string
	descending bool
}

func page[T, K any](t *Tx, columns func(*T) []any, s *selection, by order, p Page[K]) ([]T, error) {
	comparison, direction := " >", " ASC"
	if by.descending != p.Backward {
		comparison = " <"
		direction = " DESC"
	}
	if !p.Backward {
		comparison += "="
	}
	if p.From != nil {
		s.where(by.column+comparison+" ?", *p.From)
	}
	query := s.sql() + s.bind(" ORDER BY "+by.column+direction+" LIMIT ?", p.Limit)
	t.interruptible = t.interruptible || s.scans
	rows, err := many(t, columns, query, s.args...)
	if p.Backward {
		slices.Reverse(rows)
	}
	return rows, err
}
