// Package replay remembers which call tokens have been used.
package replay

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"sync"
	"time"
)

// Key stands for one agent's use of one jti. It has a fixed size, however long they are.
type Key [sha256.Size]byte

// KeyOf gives the key of a token. Agents cannot use up each other's jtis.
func KeyOf(agentID, jti string) Key {
	joined := binary.AppendUvarint(make([]byte, 0, 128), uint64(len(agentID)))
	return sha256.Sum256(append(append(joined, agentID...), jti...))
}

// Window is a set of spent keys that forgets each in time. It is safe for concurrent use. An error denies the call.
type Window interface {
	// Spend checks and records a key in one atomic step, and reports whether it was fresh.
	// The key then stays spent at least up to and including until.
	Spend(ctx context.Context, key Key, now, until time.Time) (fresh bool, err error)
	// Fresh reports whether Spend would succeed, and records nothing.
	Fresh(ctx context.Context, key Key, now time.Time) (bool, error)
}

// Lag is how long past its time a window keeps a key, for a caller that read its clock a moment before another.
const Lag = 5 * time.Second

// Memory is a Window for one process. It holds only the keys of the last few minutes. Its zero value is empty.
type Memory struct {
	lock  sync.Mutex
	spent map[Key]struct{}
	// queue is in order of spending, which is within a minute of the order of expiry.
	queue     []entry
	forgotten int64 // the latest until of a key that has been dropped
}

type entry struct {
	key   Key
	until int64
}

var errClockBehind = errors.New("the clock has gone back to a time whose tokens are already forgotten")

// Spend implements Window.
func (m *Memory) Spend(_ context.Context, key Key, now, until time.Time) (bool, error) {
	m.lock.Lock()
	defer m.lock.Unlock()
	horizon := now.Add(-Lag).UnixNano()
	for len(m.queue) > 0 && m.queue[0].until < horizon {
		delete(m.spent, m.queue[0].key)
		m.forgotten = max(m.forgotten, m.queue[0].until)
		m.queue = m.queue[1:]
	}
	if len(m.queue) == 0 { // a map never shrinks, so one that a burst grew is let go
		m.spent = map[Key]struct{}{}
		m.queue = nil
	}
	fresh, err := m.fresh(key, now)
	if fresh {
		m.spent[key] = struct{}{}
		m.queue = append(m.queue, entry{key, until.UnixNano()})
	}
	return fresh, err
}

// Fresh implements Window.
func (m *Memory) Fresh(_ context.Context, key Key, now time.Time) (bool, error) {
	m.lock.Lock()
	defer m.lock.Unlock()
	return m.fresh(key, now)
}

func (m *Memory) fresh(key Key, now time.Time) (bool, error) {
	if now.UnixNano() <= m.forgotten {
		return false, errClockBehind
	}
	_, spent := m.spent[key]
	return !spent, nil
}

// Len is the number of keys held.
func (m *Memory) Len() int {
	m.lock.Lock()
	defer m.lock.Unlock()
	return len(m.spent)
}
