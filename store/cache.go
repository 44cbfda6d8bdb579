package store

import (
	"slices"
	"strings"
	"sync"
)

// cache keeps the answers to the lookups that every request makes, until a commit that could change one: any commit by
// another connection, and any of this store's that is not routine. SQLite keeps its own cached pages by the same mark,
// so an answer from here is the one that the query would give. BenchmarkPool shows what that buys.
type cache struct {
	index *walIndex

	lock    sync.RWMutex
	mark    commitMark
	answers map[lookup]any // each a slice of rows
}

// lookup is a query and its arguments: up to two IDs, and then perhaps a time.
type lookup struct {
	query   string
	ids     [2]string
	idCount int
	time    int64
	timed   bool
	// ofToken marks a lookup whose miss is not kept, since adding a passport is routine.
	ofToken bool
}

func lookupOf(query string, ids ...string) lookup {
	asked := lookup{query: query, idCount: len(ids)}
	copy(asked.ids[:len(ids)], ids)
	return asked
}

func (l lookup) at(time int64) lookup {
	l.time = time
	l.timed = true
	return l
}

func (l lookup) args() (args []any) {
	for _, id := range l.ids[:l.idCount] {
		args = append(args, id)
	}
	if l.timed {
		args = append(args, l.time)
	}
	return args
}

// Callers choose the arguments, so these bound the memory.
const (
	maxAnswers  = 4096
	maxIDLength = 256
)

func (m *cache) find(mark commitMark, asked lookup) any {
	m.lock.RLock()
	defer m.lock.RUnlock()
	if mark != m.mark {
		return nil
	}
	return m.answers[asked]
}

func (m *cache) keep(mark commitMark, asked lookup, rows any) {
	for i, id := range asked.ids {
		if len(id) > maxIDLength {
			return
		}
		asked.ids[i] = strings.Clone(id) // it may be cut from a secret, or from a large request
	}
	m.lock.Lock()
	defer m.lock.Unlock()
	if mark != m.mark || len(m.answers) >= maxAnswers {
		m.mark = mark
		m.answers = map[lookup]any{}
	}
	m.answers[asked] = rows
}

func (m *cache) answersAt(mark commitMark) map[lookup]any {
	m.lock.RLock()
	defer m.lock.RUnlock()
	if mark != m.mark {
		return nil
	}
	return m.answers
}

func (m *cache) restore(mark commitMark, answers map[lookup]any) {
	m.lock.Lock()
	defer m.lock.Unlock()
	m.mark = mark
	m.answers = answers
}

// recall is many for a lookup that the cache may answer. Its rows are shared, and must not be changed.
// No statement that goes through execRoutine may change its answer.
func recall[T any](t *Tx, columns func(*T) []any, asked lookup) ([]T, error) {
	mark := t.commitMark()
	if mark == unmarked {
		return many(t, columns, asked.query, asked.args()...)
	}
	if rows, known := t.cache.find(mark, asked).([]T); known {
		return rows, nil
	}
	rows, err := many(t, columns, asked.query, asked.args()...)
	if err != nil || (asked.ofToken && len(rows) == 0) {
		return rows, err
	}
	if t.changes == 0 && t.commitMark() == mark { // so the rows are of that very commit
		t.cache.keep(mark, asked, rows)
	}
	return rows, nil
}

// recallMany returns a list of the caller's own. Bytes in its rows are still shared.
func recallMany[T any](t *Tx, columns func(*T) []any, asked lookup) ([]T, error) {
	rows, err := recall(t, columns, asked)
	return slices.Clone(rows), err
}

func recallOne[T any](t *Tx, columns func(*T) []any, query string, ids ...string) (T, error) {
	return firstRow(recall(t, columns, lookupOf(query, ids...)))
}

func recallToken[T any](t *Tx, columns func(*T) []any, query, company, id string) (T, error) {
	asked := lookupOf(query, company, id)
	asked.ofToken = true
	return firstRow(recall(t, columns, asked))
}

// commitMark is read when it is first needed. A Glance reads it again after each query, so that no answer is older
// than the one before it.
func (t *Tx) commitMark() commitMark {
	if t.cache == nil {
		return unmarked
	}
	if t.mark == unmarked {
		t.mark = t.cache.index.lastCommit()
	}
	return t.mark
}

// commit carries the cache's answers across, if the transaction was routine and no other has followed it.
func (t *Tx) commit() error {
	mark := t.commitMark()
	if mark == unmarked {
		return t.end("COMMIT")
	}
	answers := t.cache.answersAt(mark)
	before, err := t.dataVersion()
	if answers == nil || err != nil {
		return t.end("COMMIT")
	}
	if err := t.end("COMMIT"); err != nil {
		return err
	}
	mark = t.cache.index.lastCommit()
	after, err := t.dataVersion() // second, so that it shows any commit that the mark does
	if err == nil && after == before {
		t.cache.restore(mark, answers)
	}
	return nil
}

// dataVersion changes when any other connection commits.
func (t *Tx) dataVersion() (int64, error) { return one(t, scalar[int64], `PRAGMA data_version`) }
