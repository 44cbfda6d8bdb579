package owner

import (
	"crypto/sha256"
	"sync"
)

const remembered = 1 << 16

// key is a hash, so that an entry's size does not depend on its ID.
type key [sha256.Size]byte

func keyOf(kind Kind, id string) key { return sha256.Sum256(append([]byte{byte(kind)}, id...)) }

// Memory knows the owners of the IDs that one guard has seen. When it is full, the agent that holds most loses its
// oldest, so that none can push out another's by making many. Its zero value is ready, and safe for concurrent use.
type Memory struct {
	lock   sync.Mutex
	owners map[key]string
	// held is each agent's entries, oldest first. One may since have passed to another agent.
	held map[string][]key
	size int
}

func (m *Memory) owner(k key) string {
	m.lock.Lock()
	defer m.lock.Unlock()
	return m.owners[k]
}

func (m *Memory) set(k key, agent string) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if m.owners[k] != agent {
		m.add(k, agent)
	}
}

// claim makes the agent the owner if there is none, and returns the owner.
func (m *Memory) claim(k key, agent string) string {
	m.lock.Lock()
	defer m.lock.Unlock()
	if owner, known := m.owners[k]; known {
		return owner
	}
	m.add(k, agent)
	return agent
}

func (m *Memory) add(k key, agent string) {
	if m.owners == nil {
		m.owners = map[key]string{}
		m.held = map[string][]key{}
	}
	if m.size == remembered {
		m.forgetOne()
	}
	m.owners[k] = agent
	m.held[agent] = append(m.held[agent], k)
	m.size++
}

func (m *Memory) forgetOne() {
	var greatest string
	var keys []key
	for agent, held := range m.held {
		if len(held) > len(keys) {
			greatest = agent
			keys = held
		}
	}
	if m.owners[keys[0]] == greatest {
		delete(m.owners, keys[0])
	}
	m.held[greatest] = keys[1:]
	if len(keys) == 1 {
		delete(m.held, greatest)
	}
	m.size--
}
