package call

import (
	"context"
	"slices"
	"sync"

	"vane.local/console/verify"
)

// MemoryRegistry is a verify.Registry for one process. Its zero value is empty. It is safe for concurrent use.
type MemoryRegistry struct {
	lock    sync.RWMutex
	callers map[string]verify.Caller
	grants  map[[2]string][]verify.Grant
}

// Register adds an agent, or replaces what is known of it.
func (m *MemoryRegistry) Register(agentID string, caller verify.Caller) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if m.callers == nil {
		m.callers = map[string]verify.Caller{}
	}
	m.callers[agentID] = caller
}

// Grant adds a grant, in place of any for this agent and capability with the same ID. To revoke one, grant it again
// with that status.
func (m *MemoryRegistry) Grant(agentID, capability string, grant verify.Grant) {
	m.lock.Lock()
	defer m.lock.Unlock()
	if m.grants == nil {
		m.grants = map[[2]string][]verify.Grant{}
	}
	key := [2]string{agentID, capability}
	others := slices.DeleteFunc(slices.Clone(m.grants[key]), func(g verify.Grant) bool { return g.ID == grant.ID })
	m.grants[key] = slices.Insert(others, 0, grant)
}

// Caller implements verify.Registry.
func (m *MemoryRegistry) Caller(_ context.Context, agentID string) (*verify.Caller, error) {
	m.lock.RLock()
	defer m.lock.RUnlock()
	if caller, ok := m.callers[agentID]; ok {
		return &caller, nil
	}
	return nil, nil
}

// GrantsFor implements verify.Registry.
func (m *MemoryRegistry) GrantsFor(_ context.Context, agentID, capability string) ([]verify.Grant, error) {
	m.lock.RLock()
	defer m.lock.RUnlock()
	return m.grants[[2]string{agentID, capability}], nil
}
