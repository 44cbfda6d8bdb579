package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"net"
	"sync"
	"time"
)

// pool lends whole connections, each with its own prepared statements. Transactions are begun on them by statement,
// which spares the goroutine that database/sql starts for each of its own. BenchmarkPool shows what that buys: a
// small read takes half the time of database/sql's in a snapshot, and two thirds without one.
type pool struct {
	db    *sql.DB
	slots chan struct{}
	// admit, if set, may refuse a new connection or prepare it.
	admit func(*conn) error
	// timeout, if set, bounds the wait for a slot, for a new connection and for each answer.
	timeout time.Duration

	lock   sync.Mutex
	idle   []*conn
	closed bool
}

type conn struct {
	*sql.Conn
	statements map[string]*sql.Stmt
	socket     net.Conn // nil on SQLite
	timeout    time.Duration
}

// expectAnswer limits the server's silence, and not the length of a transaction or of a result.
func (c *conn) expectAnswer() {
	if c.socket != nil {
		_ = c.socket.SetDeadline(time.Now().Add(c.timeout)) // a closed socket fails its next use
	}
}

func (c *conn) expectNothing() {
	if c.socket != nil {
		_ = c.socket.SetDeadline(time.Time{})
	}
}

// maxStatements bounds a connection's cache, which filters of many shapes could grow.
const maxStatements = 512

func newPool(db *sql.DB, size int) *pool { return &pool{db: db, slots: make(chan struct{}, size)} }

// acquire returns a connection on which begin has succeeded. An idle one on which it fails may only have outlived
// its server, so the next is tried; a failure on a new one is final.
func (p *pool) acquire(ctx context.Context, begin func(*conn) error) (lent *conn, _ error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := p.takeSlot(ctx); err != nil {
		return nil, err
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
		if !reused || ctx.Err() != nil || errors.Is(err, errHeld) || errors.Is(err, errSilent) {
			return nil, err
		}
	}
}

var (
	errHeld   = errors.New("another process has held the database for too long")
	errSilent = errors.New("the database did not answer in time")
)

func (p *pool) takeSlot(ctx context.Context) error {
	select {
	case p.slots <- struct{}{}:
		return nil
	default:
	}
	var expired <-chan time.Time
	if p.timeout > 0 {
		expired = time.After(p.timeout)
	}
	select {
	case p.slots <- struct{}{}:
		return nil
	case <-expired:
		return explained{errSilent}
	case <-ctx.Done():
		return ctx.Err()
	}
}

// pause takes every slot, so that no connection is in use until resume. It gives up when ctx ends.
func (p *pool) pause(ctx context.Context) (resume func(), _ error) {
	taken := 0
	resume = func() {
		for range taken {
			<-p.slots
		}
	}
	for ; taken < cap(p.slots); taken++ {
		if err := p.takeSlot(ctx); err != nil {
			resume()
			return nil, err
		}
	}
	return resume, nil
}

func (p *pool) next(ctx context.Context) (c *conn, reused bool, _ error) {
	p.lock.Lock()
	if n := len(p.idle); n > 0 {
		c = p.idle[n-1]
		p.idle = p.idle[:n-1]
	}
	p.lock.Unlock()
	if c != nil {
		return c, true, nil
	}
	c, err := p.connect(ctx)
	return c, false, err
}

func (p *pool) connect(ctx context.Context) (*conn, error) {
	if p.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, p.timeout)
		defer cancel()
	}
	fresh, err := p.db.Conn(ctx)
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: fresh, statements: map[string]*sql.Stmt{}, timeout: p.timeout}
	if p.admit != nil {
		if err := p.admit(c); err != nil {
			c.discard()
			return nil, err
		}
	}
	return c, nil
}

func (p *pool) release(c *conn, healthy bool) {
	defer func() { <-p.slots }()
	p.lock.Lock()
	defer p.lock.Unlock()
	if healthy && !p.closed && len(c.statements) < maxStatements {
		p.idle = append(p.idle, c)
	} else {
		c.discard()
	}
}

// discard closes the connection itself, which ends whatever transaction it was left in.
func (c *conn) discard() {
	if c.socket != nil {
		// The server frees the statements with the session, and may be in no state to answer for each.
		_ = c.Raw(closeSession)
	}
	for _, statement := range c.statements {
		_ = statement.Close()
	}
	_ = c.Raw(func(any) error { return driver.ErrBadConn })
	_ = c.Close()
}

// reopen gives a closed and paused pool another database.
func (p *pool) reopen(db *sql.DB) {
	p.lock.Lock()
	defer p.lock.Unlock()
	p.db = db
	p.closed = false
}

func (p *pool) close() error {
	p.lock.Lock()
	defer p.lock.Unlock()
	for _, c := range p.idle {
		c.discard()
	}
	p.idle = nil
	p.closed = true
	return p.db.Close()
}
