// Package witnesstest is a small witness on loopback. It is under testdata so that the tests of every face can
// import it, and it is promised to nobody.
package witnesstest

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/transparency-dev/formats/log"
	cosignature "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

// Witness follows C2SP's tlog-witness protocol.
type Witness struct {
	URL, Key string
	// Requests counts those that it has received.
	Requests atomic.Int64

	signer note.Signer
	front  atomic.Pointer[http.HandlerFunc]
	lock   sync.Mutex
	keys   map[string]note.Verifier
	trees  map[string]tlog.Tree
}

// Start starts a witness with an Ed25519 key.
func Start(tb testing.TB, name string) *Witness {
	private, public, _ := note.GenerateKey(nil, name)
	public, _ = cosignature.VKeyToCosignatureV1(public)
	return start(tb, private, public)
}

// StartPostQuantum starts a witness with an ML-DSA-44 key.
func StartPostQuantum(tb testing.TB, name string) *Witness {
	private, public, _ := cosignature.GenerateMLDSAKey(name)
	return start(tb, private, public)
}

func start(tb testing.TB, private, public string) *Witness {
	signer, err := cosignature.NewSignerForCosignatureV1(private)
	if err != nil {
		tb.Fatal(err)
	}
	w := &Witness{Key: public, signer: signer, keys: map[string]note.Verifier{}, trees: map[string]tlog.Tree{}}
	w.Intercept(w.Answer)
	server := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		w.Requests.Add(1)
		(*w.front.Load())(reply, r)
	}))
	tb.Cleanup(server.Close)
	w.URL = server.URL
	return w
}

// Intercept has a handler take the requests. It may pass them to Answer.
func (w *Witness) Intercept(handler http.HandlerFunc) { w.front.Store(&handler) }

// Learn has the witness take the checkpoints of a log, from size zero.
func (w *Witness) Learn(logKey string) {
	verifier, err := note.NewVerifier(logKey)
	if err != nil {
		panic(err)
	}
	w.lock.Lock()
	defer w.lock.Unlock()
	w.keys[verifier.Name()] = verifier
	delete(w.trees, verifier.Name())
}

// Answer answers a request honestly.
func (w *Witness) Answer(reply http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost || r.URL.Path != "/add-checkpoint" {
		http.NotFound(reply, r)
		return
	}
	body, _ := io.ReadAll(r.Body)
	status, answer := w.add(string(body))
	if status == http.StatusConflict {
		reply.Header().Set("Content-Type", "text/x.tlog.size")
	}
	reply.WriteHeader(status)
	fmt.Fprint(reply, answer)
}

func (w *Witness) add(body string) (status int, answer string) {
	w.lock.Lock()
	defer w.lock.Unlock()
	header, signed, _ := strings.Cut(body, "\n\n")
	origin, _, _ := strings.Cut(signed, "\n")
	if w.keys[origin] == nil {
		return http.StatusNotFound, ""
	}
	head, _, opened, err := log.ParseCheckpoint([]byte(signed), origin, w.keys[origin])
	if err != nil {
		return http.StatusForbidden, ""
	}
	next := tlog.Tree{N: int64(head.Size), Hash: tlog.Hash(head.Hash)} //nolint:gosec // a test's log is short
	old, proof, err := readHeader(header)
	last := w.trees[origin]
	switch {
	case err != nil || old > next.N:
		return http.StatusBadRequest, ""
	case old != last.N:
		return http.StatusConflict, fmt.Sprintln(last.N)
	case old == 0 && len(proof) > 0, old > 0 && tlog.CheckTree(proof, next.N, next.Hash, old, last.Hash) != nil:
		return http.StatusUnprocessableEntity, ""
	}
	w.trees[origin] = next
	cosigned, _ := note.Sign(&note.Note{Text: opened.Text}, w.signer)
	return http.StatusOK, string(cosigned[len(opened.Text)+1:])
}

func readHeader(header string) (old int64, proof tlog.TreeProof, err error) {
	lines := strings.Split(header, "\n")
	for _, line := range lines[1:] {
		hash, err := tlog.ParseHash(line)
		if err != nil {
			return 0, nil, err
		}
		proof = append(proof, hash)
	}
	old, err = strconv.ParseInt(strings.TrimPrefix(lines[0], "old "), 10, 64)
	return old, proof, err
}
