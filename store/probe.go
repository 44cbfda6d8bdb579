package store

import (
	"context"
	"time"
)

// probe is one empty write, which all who ask meanwhile share.
type probe struct {
	started time.Time
	done    chan struct{}
	err     error
}

func (p *probe) isSpent() bool {
	select {
	case <-p.done:
		return p.err != nil || time.Since(p.started) > time.Second
	default:
		return false
	}
}

// Probe fails unless a writer with this lock key would get its turn soon. A success stands for a second, so that callers
// cannot crowd out the writers. A read-only store always passes.
func (db *DB) Probe(ctx context.Context, lockKey string) error {
	if db.writers == nil {
		return nil
	}
	p := db.joinProbe(lockKey)
	select {
	case <-p.done:
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(db.probeTimeout - time.Since(p.started)):
	}
	select {
	case <-p.done:
		return p.err
	default:
		return errHeld
	}
}

func (db *DB) joinProbe(lockKey string) *probe {
	if last, ok := db.probes.Load(lockKey); ok && last.(*probe).isSpent() {
		db.probes.CompareAndDelete(lockKey, last)
	}
	shared, running := db.probes.LoadOrStore(lockKey, &probe{started: time.Now(), done: make(chan struct{})})
	p := shared.(*probe)
	if !running {
		go func() {
			defer close(p.done)
			p.err = db.Write(context.Background(), lockKey, func(*Tx) error { return nil })
		}()
	}
	return p
}
