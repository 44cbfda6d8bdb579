package message

import (
	"errors"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/guard/internal/owner"
)

// ErrForeignTask means that a message names a task which its agent did not begin.
var ErrForeignTask = errors.New("this agent began no task with that ID")

// Where task IDs stand, in params or in a result.
var (
	ownTask       = []string{"taskId"}
	createdTask   = []string{"task", "taskId"}
	relatedTask   = []string{"_meta", "io.modelcontextprotocol/related-task", "taskId"}
	followedTasks = []string{"notifications", "taskIds"}
)

// replaceTasks maps the task IDs at some paths, and reports whether there were any.
func (o object) replaceTasks(change func(id string) (string, bool), paths ...[]string) (found bool, _ error) {
	for _, path := range paths {
		here, err := o.replace(path, func(value jsontext.Value) (jsontext.Value, error) { return mapIDs(value, change) })
		if err != nil {
			return false, err
		}
		found = found || here
	}
	return found, nil
}

// mapIDs maps one ID, or an array of them.
func mapIDs(value jsontext.Value, change func(id string) (string, bool)) (jsontext.Value, error) {
	if value.Kind() == '"' {
		id, ok := change(stringOf(value))
		if !ok {
			return nil, ErrForeignTask
		}
		return json.Marshal(id)
	}
	var ids []string
	if json.Unmarshal(value, &ids) != nil {
		return nil, errors.New("a task's ID is not a string")
	}
	for i := range ids {
		var ok bool
		ids[i], ok = change(ids[i])
		if !ok {
			return nil, ErrForeignTask
		}
	}
	return json.Marshal(ids)
}

// UntagTasks puts the server's own task IDs in place of those that the agent was given, in Name too.
// It returns the body to send, or nil if the message names no task.
func (m *Message) UntagTasks(agent owner.Agent) (jsontext.Value, error) {
	untag := func(id string) (string, bool) { return agent.Untag(owner.Task, id) }
	// A client runs tasks for the server too. Its answers and notifications may name those, and they bear no tag.
	untagIfTagged := func(id string) (string, bool) {
		if plain, ok := untag(id); ok {
			return plain, true
		}
		return id, true
	}
	var found bool
	var err error
	switch {
	case m.Method == "":
		found, err = m.top.replaceTasks(untagIfTagged, append([]string{"result"}, relatedTask...))
	case strings.HasPrefix(m.Method, "notifications/"):
		found, err = m.params.replaceTasks(untagIfTagged, relatedTask)
	case strings.HasPrefix(m.Method, "tasks/"):
		found, err = m.params.replaceTasks(untag, relatedTask, ownTask)
		m.Name = stringOf(m.params["taskId"])
	default:
		found, err = m.params.replaceTasks(untag, relatedTask, followedTasks)
	}
	if err != nil || !found {
		return nil, err
	}
	if m.params != nil {
		m.top["params"], err = m.params.encode()
		if err != nil {
			return nil, err
		}
	}
	return m.top.encode()
}
