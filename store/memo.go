package store

import (
	"slices"
	"strings"
	"sync"
)

// memo keeps the answers to the lookups that every request makes, until a commit that could change one: any commit by
// another connection, and any of this store's that is not routine. SQLite keeps its own cached pages by the same mark,
// so an answer from here is the one that the query would give. BenchmarkPool shows what that buys.
type memo struct {
	index *walIndex

	lock    sync.RWMutex
	mark    commitMark
	answers map[lookup]any // each a slice of rows
}

// lookup is a query and its arguments.
type lookup struct {
	query string
	args  [3]any
	// ofToken marks a lookup whose miss is not kept, since adding a passport is routine.
	ofToken bool
}

func lookupOf(query string, args []any) lookup {
	asked := lookup{query: query}
	copy(asked.args[:len(args)], args)
	return asked
}

func (l lookup) values() []any {
	return slices.DeleteFunc(l.args[:], func(arg any) bool { return arg == nil })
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
		text, isText := arg.(string)
		if len(text) > longestArg {
			return
		}
		if isText {
			asked.args[i] = strings.Clone(text) // it may be cut from a secret, or from a large request
		}
	}
	m.lock.Lock()
	defer m.lock.Unlock()
	if mark != m.mark || len(m.answers) >= mostAnswers {
		m.mark = mark
		m.answers = map[lookup]any{}
	}
	m.answers[asked] = rows
}

func (m *memo) answersAt(mark commitMark) map[lookup]any {
	m.lock.RLock()
	defer m.lock.RUnlock()
	if mark != m.mark {
		return nil
	}
	return m.answers
}

func (m *memo) restore(mark commitMark, answers map[lookup]any) {
	m.lock.Lock()
	defer m.lock.Unlock()
	m.mark = mark
	m.answers = answers
}

// recall is many for a lookup that the memo may answer. Bytes in its rows are shared, and must not be changed.
// No statement that goes through execRoutine may change its answer.
func recall[T any](t *Tx, columns func(*T) []any, asked lookup) ([]T, error) {
	mark := t.commitMark()
	if mark == unmarked {
		return many(t, columns, asked.query, asked.values()...)
	}
	if rows, known := t.memo.find(mark, asked).([]T); known {
		return slices.Clone(rows), nil
	}
	rows, err := many(t, columns, asked.query, asked.values()...)
	if err != nil || (asked.ofToken && len(rows) == 0) {
		return rows, err
	}
	if t.changes == 0 && t.commitMark() == mark { // so the rows are of that very commit
		t.memo.keep(mark, asked, slices.Clone(rows))
	}
	return rows, nil
}

func recallMany[T any](t *Tx, columns func(*T) []any, query string, args ...any) ([]T, error) {
	return recall(t, columns, lookupOf(query, args))
}

func recallOne[T any](t *Tx, columns func(*T) []any, query string, args ...any) (T, error) {
	return firstRow(recallMany(t, columns, query, args...))
}

func recallToken[T any](t *Tx, columns func(*T) []any, query, company, id string) (T, error) {
	return firstRow(recall(t, columns, lookup{query: query, args: [3]any{company, id}, ofToken: true}))
}

// commitMark is read when it is first needed. A Glance reads it again after each query, so that no answer is older
// than the one before it.
func (t *Tx) commitMark() commitMark {
	if t.memo == nil {
		return unmarked
	}
	if t.mark == unmarked {
		t.mark = t.memo.index.lastCommit()
	}
	return t.mark
}

// commit carries the memo's answers across, if the transaction was routine and no other has followed it.
func (t *Tx) commit() error {
	mark := t.commitMark()
	if mark == unmarked {
		return t.end("COMMIT")
	}
	answers := t.memo.answersAt(mark)
	before, err := t.dataVersion()
	if answers == nil || err != nil {
		return t.end("COMMIT")
	}
	if err := t.end("COMMIT"); err != nil {
		return err
	}
	mark = t.memo.index.lastCommit()
	after, err := t.dataVersion() // second, so that it shows any commit that the mark does
	if err == nil && after == before {
		t.memo.restore(mark, answers)
	}
	return nil
}

// dataVersion changes when any other connection commits.
func (t *Tx) dataVersion() (int64, error) { return one(t, scalar[int64], `PRAGMA data_version`) }
