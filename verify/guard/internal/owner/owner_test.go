package owner

import (
	"strconv"
	"testing"
)

func TestATagHoldsForOneAgentKindAndKey(t *testing.T) {
	agent := func(name, key string) Agent { return Agent{Name: name, Key: []byte(key), Memory: new(Memory)} }
	tagged := agent("ab", "key").Give(Session, "c")
	if id, ok := agent("ab", "key").Untag(Session, tagged); !ok || id != "c" {
		t.Errorf("its own agent got %q, %v", id, ok)
	}
	for _, c := range []struct {
		agent Agent
		kind  Kind
		id    string
	}{
		{agent("a", "key"), Session, "b" + tagged},
		{agent("ab", "other"), Session, tagged},
		{agent("ab", "key"), Task, tagged},
		{agent("ab", "key"), Session, ""},
	} {
		if _, ok := c.agent.Untag(c.kind, c.id); ok {
			t.Errorf("accepted %+v", c)
		}
	}
}

func TestAFloodPushesOutOnlyItsOwnEntries(t *testing.T) {
	memory := new(Memory)
	Agent{Name: "a", Memory: memory}.Give(Session, "precious")
	b := Agent{Name: "b", Memory: memory}
	for i := range remembered + 100 {
		b.Give(Session, strconv.Itoa(i))
	}
	if _, ok := b.Untag(Session, b.tagged(Session, "precious")); ok || len(memory.owners) != remembered {
		t.Errorf("taken: %v, with %d remembered", ok, len(memory.owners))
	}
}
