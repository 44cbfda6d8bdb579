package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"vane.local/console/verify/guard/internal/child"
	"vane.local/console/verify/guard/internal/lines"
	"vane.local/console/verify/guard/internal/owner"
)

const (
	// exitTimeout is how long a server has to end once its input is closed, and stopGrace once it is told to.
	exitTimeout = 3 * time.Second
	stopGrace   = time.Second
)

// Stdio runs an MCP server as a child, and guards it for the one client at in and out. The rules are those of MCP.
// SignIn gets the agent a passport: before the server starts, as each grows old, after one is refused, and for a
// WantedScope. While it has never succeeded, the client can connect and is told why it gets no tools. Stdio then ends
// with signIn's last error.
//
// The server's standard input and output must be unset, and it inherits no VANE_ variable. Stdio returns when the
// client closes in, the server ends or ctx does, and leaves none of the server's processes behind. A read of in may
// still be under way.
func (g *Guard) Stdio(
	ctx context.Context, server *exec.Cmd, signIn func(context.Context) (string, error), in io.Reader, out io.Writer,
) error {
	passports := newTokenSource(ctx, g, signIn)
	server.Env = slices.DeleteFunc(server.Environ(), func(variable string) bool {
		return strings.HasPrefix(strings.ToUpper(variable), "VANE_")
	})
	target := commandTarget(server)
	process, err := child.Start(server)
	if err != nil {
		return fmt.Errorf("cannot start the MCP server: %w", err)
	}
	defer process.Out.Close()
	r := &relay{
		Guard:           g,
		tokenSource:     passports,
		agent:           owner.Agent{Name: peek(passports.usual.token).Subject, Key: g.SessionKey, Memory: new(owner.Memory)},
		process:         process,
		client:          out,
		open:            map[string]*request{},
		target:          target,
		startedUnsigned: passports.neverSignedIn() != nil,
	}
	var cancel context.CancelFunc
	r.ctx, cancel = context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	r.present, r.leave = context.WithCancel(ctx)
	defer r.leave()
	if g.Oversight.knowsAccess() {
		g.watchAccess(r.present, g.Oversight.AgentID, r.announceTools)
	}
	err = r.run(ctx, in)
	return cmp.Or(passports.neverSignedIn(), err)
}

// relay is a guard between one client and one server, each on a pair of pipes.
type relay struct {
	*Guard
	tokenSource *tokenSource
	agent       owner.Agent
	process     *child.Process
	target      target
	// startedUnsigned means that the first sign-in failed.
	startedUnsigned bool
	signedInLate    sync.Once
	// ctx lasts as long as the relay, and present as long as the client is there to be answered.
	ctx, present context.Context
	leave        context.CancelFunc

	client                 io.Writer
	clientTurn, serverTurn sync.Mutex

	lock sync.Mutex
	open map[string]*request // by the key of the ID
	// deciding counts the calls that are yet to be refused or sent. None joins once present has ended.
	deciding sync.WaitGroup
	// initialized means that the client began as revisions before 2026-07-28 do, and so takes news that it has not
	// subscribed to. With promisedChanges, only the guard has said that the list of tools may change.
	initialized, promisedChanges bool
	// serverEnded is the answer to whatever comes once the server has ended, if the client was still there.
	serverEnded *denial
}

func (r *relay) run(ctx context.Context, in io.Reader) error {
	queue := make(chan *request, maxQueued)
	go r.readClient(in, queue)
	go r.dispatch(queue)
	var readErr error
	read := make(chan struct{})
	go func() {
		readErr = r.readServer()
		close(read)
	}()

	var fault error
	select {
	case <-r.present.Done():
		if !await(ctx, r.process.Exited, exitTimeout) && ctx.Err() == nil {
			r.warn("the MCP server did not exit when its input closed, so it is being stopped")
		}
	case <-read:
		fault = readErr
		if fault == nil && !await(ctx, r.process.Exited, stopGrace) {
			fault = errors.New("the MCP server closed its output, and did not exit")
		}
	case <-r.process.Exited:
	}
	if fault == nil && await(ctx, r.process.Exited, 0) && !r.process.State().Success() {
		fault = fmt.Errorf("the MCP server ended with %s", r.process.State())
	}
	r.process.Stop(stopGrace)
	if await(r.ctx, read, stopGrace) && fault == nil { // what it said before it ended
		fault = readErr
	}
	fault = r.close(fault)
	if ctx.Err() != nil {
		return nil
	}
	return fault
}

// await reports whether done is closed in time.
func await(ctx context.Context, done <-chan struct{}, timeout time.Duration) bool {
	select {
	case <-done:
	case <-ctx.Done():
	case <-time.After(timeout):
	}
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// close answers whatever the server has left open. It returns the fault, or that there was any such request.
func (r *relay) close(fault error) error {
	var unanswered []*request
	r.lock.Lock()
	clientLeft := r.present.Err() != nil
	for _, q := range r.open {
		// A call that is yet to be sent tells a client that has left of its own end.
		if (q.sent || !clientLeft || !q.message.IsCall()) && r.finishLocked(q, Unanswered) {
			unanswered = append(unanswered, q)
		}
	}
	if fault == nil && slices.ContainsFunc(unanswered, func(q *request) bool { return q.message.Finite() }) {
		fault = errors.New(errBrokenReply.Message)
	}
	denied := errBrokenReply
	if fault != nil {
		denied = badGateway(fault.Error())
	}
	if !clientLeft {
		r.serverEnded = denied
	}
	r.leave()
	r.lock.Unlock()
	told := make(chan struct{})
	go func() {
		for _, q := range unanswered {
			r.tell(denied.failure(q.message.ID).Encode())
		}
		r.deciding.Wait()
		close(told)
	}()
	await(r.ctx, told, stopGrace) // the client may have stopped reading
	return fault
}

// tell sends the client a message. A client that cannot be told has gone.
func (r *relay) tell(line []byte) {
	r.clientTurn.Lock()
	defer r.clientTurn.Unlock()
	if lines.Write(r.client, line) != nil {
		r.leave()
		_ = r.process.In.Close() // it may be closed already
	}
}

func (g *Guard) warn(event string, attrs ...slog.Attr) {
	if g.Logger != nil {
		g.Logger.LogAttrs(context.Background(), slog.LevelWarn, event, attrs...)
	}
}
