package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync"
)

// pool lends whole connections, each with its own prepared statements. Transactions are begun on them by statement,
// which spares the goroutine that database/sql starts for each of its own.
type pool struct {
	db    *sql.DB
	slots chan struct{}

	lock   sync.Mutex
	idle   []*conn
	closed bool
}

type conn struct {
	*sql.Conn
	statements map[string]*sql.Stmt
}

// mostStatements bounds a connection's cache, which filters of many shapes could grow.
const mostStatements = 512

func newPool(db *sql.DB, size int) *pool { return &pool{db: db, slots: make(chan struct{}, size)} }

// acquire returns a connection on which begin has succeeded. An idle one on which it fails may only have outlived
// its server, so the next is tried; a failure on a new one is final.
func (p *pool) acquire(ctx context.Context, begin func(*conn) error) (lent *conn, _ error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	select {
	case p.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() {
		if lent == nil { // after a panic too
			<-p.slots
		}
	}()
	for {
		c, reused, err := p.next(ctx)
		if err == nil {
			if err = begin(c); err == nil {
				return c, nil
			}
			c.discard()
		}
		if !reused || ctx.Err() != nil || errors.Is(err, errHeld) {
			return nil, err
		}
	}
}

var errHeld = errors.New("another process has held the database for 30 seconds")

func (p *pool) next(ctx context.Context) (c *conn, reused bool, _ error) {
	p.lock.Lock()
	if n := len(p.idle); n > 0 {
		c, p.idle = p.idle[n-1], p.idle[:n-1]
	}
	p.lock.Unlock()
	if c != nil {
		return c, true, nil
	}
	fresh, err := p.db.Conn(ctx)
	return &conn{fresh, map[string]*sql.Stmt{}}, false, err
}

func (p *pool) release(c *conn, sound bool) {
	defer func() { <-p.slots }()
	p.lock.Lock()
	defer p.lock.Unlock()
	if sound && !p.closed && len(c.statements) < mostStatements {
		p.idle = append(p.idle, c)
	} else {
		c.discard()
	}
}

// discard closes the connection itself, which ends whatever transaction it was left in.
func (c *conn) discard() {
	for _, statement := range c.statements {
		_ = statement.Close()
	}
	_ = c.Raw(func(any) error { return driver.ErrBadConn })
	_ = c.Close()
}

func (p *pool) close() error {
	p.lock.Lock()
	defer p.lock.Unlock()
	for _, c := range p.idle {
		c.discard()
	}
	p.idle, p.closed = nil, true
	return p.db.Close()
}
