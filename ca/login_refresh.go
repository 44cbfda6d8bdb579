package ca

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"vane.local/console/ca/internal/vault"
)

const (
	refreshTokenPrefix = "vane_refresh_"
	// refreshGrace is how long a refresh token that has been used gives the same successor.
	refreshGrace  = 30 * time.Second
	maxRecentUses = 16
)

// refreshToken is written as its prefix, and then these and a MAC of them, with "_" between.
type refreshToken struct {
	loginID string
	// family is a secret that all of one login's tokens share.
	family string
	// generation counts from 1.
	generation int64
}

// parseRefreshToken checks nothing: see refreshState.gave.
func parseRefreshToken(written string) refreshToken {
	parts := strings.Split(strings.TrimPrefix(written, refreshTokenPrefix), "_")
	if len(parts) != 4 {
		return refreshToken{}
	}
	generation, _ := strconv.ParseInt(parts[2], 10, 64)
	return refreshToken{loginID: parts[0], family: parts[1], generation: generation}
}

// refreshState is what a login stores of its refresh tokens. Making one takes both Key, which only the store has, and
// the family's secret, which only the client has.
type refreshState struct {
	// Family is the digest of that secret.
	Family, Key string
	// Generation is that of the latest token.
	Generation int64
	Recent     []refreshUse
}

// refreshUse is a token in its grace.
type refreshUse struct{ Generation, At int64 }

// start returns a login's first token.
func (r *refreshState) start(loginID string) string {
	first := refreshToken{loginID: loginID, family: vault.RandomHex(16), generation: 1}
	*r = refreshState{Family: digestOf(first.family), Key: vault.RandomHex(32), Generation: first.generation}
	return r.write(first)
}

func (r *refreshState) write(token refreshToken) string {
	content := fmt.Sprintf("%s%s_%s_%d", refreshTokenPrefix, token.loginID, token.family, token.generation)
	mac := hmac.New(sha256.New, []byte(r.Key))
	mac.Write([]byte(content))
	return fmt.Sprintf("%s_%x", content, mac.Sum(nil))
}

// gave reports whether a token is this login's, of any generation.
func (r *refreshState) gave(written string) bool {
	token := parseRefreshToken(written)
	return sameDigest(token.family, r.Family) && hmac.Equal([]byte(written), []byte(r.write(token)))
}

// rotate returns the successor of a token that this login gave, or fails if that was used before its grace. A token may
// be later than the latest that is stored: the store has then been restored from a backup, and the login goes on.
func (r *refreshState) rotate(token refreshToken, now time.Time) (string, error) {
	isPastGrace := func(use refreshUse) bool { return now.Sub(time.UnixMilli(use.At)) > refreshGrace }
	r.Recent = slices.DeleteFunc(r.Recent, isPastGrace)
	isInGrace := slices.ContainsFunc(r.Recent, func(use refreshUse) bool { return use.Generation == token.generation })
	successor := token
	successor.generation++
	switch {
	case token.generation >= r.Generation:
		r.Generation = successor.generation
		r.Recent = r.Recent[max(0, len(r.Recent)-maxRecentUses+1):]
		r.Recent = append(r.Recent, refreshUse{Generation: token.generation, At: now.UnixMilli()})
	case !isInGrace:
		return "", errors.New("a refresh token was used twice")
	}
	return r.write(successor), nil
}
