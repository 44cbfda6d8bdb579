// Package redisreplay keeps the replay window in Redis, for verifiers in several processes.
//
// Redis must not lose keys early: run it with maxmemory-policy noeviction, and with appendonly if a restart could take
// under three minutes.
package redisreplay

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"vane.local/console/verify/replay"
)

// Window is a replay.Window in Redis.
type Window struct {
	client redis.Cmdable
	prefix string
}

// New returns a window whose keys start with prefix. Verifiers that guard the same agents must share the prefix.
func New(client redis.Cmdable, prefix string) *Window { return &Window{client, prefix} }

func (w *Window) name(key replay.Key) string { return w.prefix + hex.EncodeToString(key[:]) }

// Spend implements replay.Window with one SET NX. The time to live is relative, so Redis's own clock does not matter.
//
// A client that loses a reply sends the command again, and finds the key set. The value, which is this call's alone,
// tells that from a replay.
func (w *Window) Spend(ctx context.Context, key replay.Key, now, until time.Time) (bool, error) {
	mark := rand.Text()
	fresh, err := w.client.SetNX(ctx, w.name(key), mark, max(0, until.Sub(now))+replay.Lag).Result()
	if err != nil {
		return false, unreachable(err)
	}
	if fresh {
		return true, nil
	}
	spender, err := w.client.Get(ctx, w.name(key)).Result()
	if errors.Is(err, redis.Nil) {
		return false, nil // it was spent, and has since expired
	}
	return err == nil && spender == mark, unreachable(err)
}

// Fresh implements replay.Window.
func (w *Window) Fresh(ctx context.Context, key replay.Key, _ time.Time) (bool, error) {
	count, err := w.client.Exists(ctx, w.name(key)).Result()
	return count == 0 && err == nil, unreachable(err)
}

func unreachable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("no answer from Redis: %w", err)
}
