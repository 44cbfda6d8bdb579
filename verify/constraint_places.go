package verify

import (
	"sync"

	"github.com/go-json-experiment/json"
)

// places is an argument read as paths and as URLs. Each reading is made once, however many grants ask for it.
type places struct {
	readPaths, readURLs sync.Once
	// folder is the deepest that holds every path. It is nil if any is refused, and so are hosts.
	folder []string
	hosts  []string
}

// texts is a string, or the elements of an array of strings. It is empty for anything else.
func (o operand) texts() []string {
	if o.raw.Kind() == '"' {
		return []string{o.text}
	}
	var elements []string // null gives "", which is neither a path nor a URL
	if o.raw.Kind() != '[' || json.Unmarshal(o.raw, &elements) != nil {
		return nil
	}
	return elements
}

func (o operand) isUnder(folder string) bool {
	if o.places == nil {
		return false
	}
	o.places.readPaths.Do(func() { o.places.folder = commonFolder(o.texts()) })
	steps, err := cleanPath(folder)
	return err == nil && sharedSteps(steps, o.places.folder) == len(steps)
}

func (o operand) isOn(hosts []string) bool {
	if o.places == nil {
		return false
	}
	o.places.readURLs.Do(func() { o.places.hosts = hostKeys(o.texts()) })
	return len(o.places.hosts) > 0 && coversAll(hosts, o.places.hosts)
}
