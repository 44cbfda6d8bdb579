// Package redisreplay keeps the replay window in Redis, for verifiers in several processes.
//
// Redis must not lose keys early: run it with maxmemory-policy noeviction, and with appendonly if a restart could take
// under three minutes.
package redisreplay

import (
	"context"
	"encoding/hex"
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
func (w *Window) Spend(ctx context.Context, key replay.Key, now, until time.Time) (bool, error) {
	fresh, err := w.client.SetNX(ctx, w.name(key), 1, max(0, until.Sub(now))+replay.Lag).Result()
	return fresh && err == nil, unreachable(err)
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
