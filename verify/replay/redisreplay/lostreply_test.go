//go:build services

package redisreplay_test

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"vane.local/console/verify"
	"vane.local/console/verify/replay/redisreplay"
	"vane.local/console/verify/replay/replaytest"
)

// lossyConn breaks once, after the server has answered.
type lossyConn struct {
	net.Conn
	lose *atomic.Bool
}

func (c lossyConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if string(p[:n]) == "+OK\r\n" && c.lose.CompareAndSwap(true, false) {
		return 0, io.EOF
	}
	return n, err
}

func TestATokenWhoseReplyWasLostIsAllowedOnce(t *testing.T) {
	var lose atomic.Bool
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		return lossyConn{conn, &lose}, err
	}
	client := redis.NewClient(&redis.Options{Addr: startServer(t).address, Dialer: dial})
	defer client.Close()
	if err := client.Ping(t.Context()).Err(); err != nil {
		t.Fatal(err)
	}
	now := time.Unix(1_800_000_000, 0)
	scene := replaytest.NewScene(t, redisreplay.New(client, "vane:"))
	token := scene.Mint(t, now)
	lose.Store(true)
	if refusal := scene.Call(t.Context(), token, now); refusal != nil || lose.Load() {
		t.Errorf("got %v; a reply was lost: %t", refusal, !lose.Load())
	}
	if refusal := scene.Call(t.Context(), token, now); refusal == nil || refusal.Code != verify.CallReplayed {
		t.Errorf("the second call: got %v", refusal)
	}
}
