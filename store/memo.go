package store

import (
	"slices"
	"strings"
	"sync"
)

// memo keeps the answers to the lookups that every request makes, for as long as nobody commits anything. SQLite
// keeps its own cached pages by the same mark, so an answer from here is the one that the query would give.
// BenchmarkPool shows what that buys.
type memo struct {
	index *walIndex

	lock    sync.RWMutex
	mark    commitMark
	answers map[lookup]any // each a slice of rows
}

// lookup is a query and its arguments.
type lookup struct {
	query string
	args  [2]string
}

// Callers choose the arguments, so these bound the memory.
const (
	mostAnswers = 4096
	longestArg  = 256
)

func (m *memo) find(mark commitMark, asked lookup) any {
	m.lock.RLock()
	defer m.lock.RUnlock()
	if mark != m.mark {
		return nil
	}
	return m.answers[asked]
}

func (m *memo) keep(mark commitMark, asked lookup, rows any) {
	for i, arg := range asked.args {
		if len(arg) > longestArg {
			return
		}
		asked.args[i] = strings.Clone(arg) // it may be cut from a secret, or from a large request
	}
	m.lock.Lock()
	defer m.lock.Unlock()
	if mark != m.mark || len(m.answers) >= mostAnswers {
		m.mark = mark
		m.answers = map[lookup]any{}
	}
	m.answers[asked] = rows
}

// recallMany is many for a lookup with up to two arguments, which in a Glance the memo may answer.
// Bytes in its rows are shared, and must not be changed.
func recallMany[T any](t *Tx, columns func(*T) []any, query string, args ...string) ([]T, error) {
	ask := func() ([]T, error) {
		values := make([]any, len(args))
		for i, arg := range args {
			values[i] = arg
		}
		return many(t, columns, query, values...)
	}
	mark := t.commitMark()
	if mark == unmarked {
		return ask()
	}
	asked := lookup{query: query}
	copy(asked.args[:len(args)], args)
	if rows, known := t.memo.find(mark, asked).([]T); known {
		return slices.Clone(rows), nil
	}
	rows, err := ask()
	if err == nil && t.commitMark() == mark { // so the rows are of that very commit
		t.memo.keep(mark, asked, slices.Clone(rows))
	}
	return rows, err
}

// commitMark is read when a Glance first needs it, and again after each query, so that no answer is older than
// the one before it.
func (t *Tx) commitMark() commitMark {
	if t.memo != nil && t.mark == unmarked {
		t.mark = t.memo.index.lastCommit()
	}
	return t.mark
}

func recallOne[T any](t *Tx, columns func(*T) []any, query string, args ...string) (T, error) {
	return firstRow(recallMany(t, columns, query, args...))
}
