// Package owner binds a server's session and task IDs to the agent that began them. The agent is given the ID with a
// tag, a MAC over the ID and the agent's name, so any guard with the same key can check it and needs no state.
package owner

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"strings"
)

// Kind keeps the tag of one kind of ID from passing for another's.
type Kind byte

// The kinds of ID.
const (
	Session Kind = 's'
	Task    Kind = 't'
)

// Agent tags and checks the IDs of one agent.
type Agent struct {
	// Name is the agent's SPIFFE ID, which outlasts its passports.
	Name string
	// Key may be empty. Anyone can then make a tag, and only Memory stands against that.
	Key    []byte
	Memory *Memory
}

func (a Agent) tagged(kind Kind, id string) string {
	signed := binary.AppendUvarint([]byte{byte(kind)}, uint64(len(a.Name)))
	signed = append(signed, a.Name...)
	signed = append(signed, id...)
	mac := hmac.New(sha256.New, a.Key)
	mac.Write(signed)
	return id + "." + base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:18])
}

// remembers is true of tasks even with a key, since a list of them can be filtered in no other way.
func (a Agent) remembers(kind Kind) bool { return len(a.Key) == 0 || kind == Task }

// Give tags an ID with which the server answered the agent.
func (a Agent) Give(kind Kind, id string) string {
	if a.remembers(kind) {
		a.Memory.set(keyOf(kind, id), a.Name)
	}
	return a.tagged(kind, id)
}

// Mention tags an ID that the server named to the agent unasked, unless it is known to be another's.
func (a Agent) Mention(kind Kind, id string) (tagged string, ok bool) {
	if owner := a.Memory.owner(keyOf(kind, id)); owner != "" && owner != a.Name {
		return "", false
	}
	return a.tagged(kind, id), true
}

// Recall tags an ID only if it is known to be the agent's.
func (a Agent) Recall(kind Kind, id string) (tagged string, ok bool) {
	if a.Memory.owner(keyOf(kind, id)) != a.Name {
		return "", false
	}
	return a.tagged(kind, id), true
}

// Untag returns the server's own ID, if the tagged one is the agent's.
func (a Agent) Untag(kind Kind, tagged string) (id string, ok bool) {
	id = tagged[:max(0, strings.LastIndexByte(tagged, '.'))]
	if !hmac.Equal([]byte(tagged), []byte(a.tagged(kind, id))) {
		return "", false
	}
	if !a.remembers(kind) {
		return id, true
	}
	if owner := a.Memory.claim(keyOf(kind, id), a.Name); owner != a.Name && len(a.Key) == 0 {
		return "", false
	}
	return id, true
}
