package message

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

const readResources = "resource:read"

// rule is what a method needs beside a good passport.
type rule struct {
	// scope is nil if none is needed.
	scope func(Message) (string, error)
	// finite means that the method ends by itself.
	finite bool
	// lists names the member of the result that holds a list to filter.
	lists string
	// setsUp marks the steps by which a client connects. They and the lists are repeatable without saying so.
	setsUp, repeatable bool
}

// rules has every method that a client sends in revisions 2025-11-25 and 2026-07-28, and in the tasks extension.
// Task IDs are checked wherever they stand, by UntagTasks.
var rules = map[string]rule{
	"initialize":       {finite: true, setsUp: true},
	"server/discover":  {finite: true, setsUp: true},
	"ping":             {finite: true, setsUp: true},
	"logging/setLevel": {finite: true, setsUp: true},

	"tools/list": {finite: true, lists: "tools"},
	"tools/call": {finite: true, scope: toolScope},

	"resources/list":           {finite: true, lists: "resources"},
	"resources/templates/list": {finite: true, lists: "resourceTemplates"},
	"resources/read":           {finite: true, scope: resourceScope},
	"resources/subscribe":      {scope: resourceScope},
	"resources/unsubscribe":    {finite: true, scope: resourceScope},
	"subscriptions/listen":     {scope: listenScope, repeatable: true},

	"prompts/list":        {finite: true, repeatable: true},
	"prompts/get":         {finite: true},
	"completion/complete": {finite: true, scope: completionScope},

	"tasks/list":   {finite: true, lists: "tasks"},
	"tasks/get":    {finite: true, scope: namesTask},
	"tasks/result": {finite: true, scope: namesTask},
	"tasks/update": {finite: true, scope: namesTask},
	"tasks/cancel": {finite: true, scope: namesTask},

	"notifications/initialized":        {setsUp: true},
	"notifications/cancelled":          {},
	"notifications/progress":           {},
	"notifications/roots/list_changed": {setsUp: true},
	"notifications/tasks/status":       {},
}

func ruleOf(method string) (rule, error) {
	if known, ok := rules[method]; ok || method == "" {
		return known, nil
	}
	for name, known := range rules {
		if (known.scope != nil || known.lists != "") && alike(method, name) {
			return rule{}, fmt.Errorf("the method is %s, which a server might read as %q", text.Quote(method), name)
		}
	}
	if family, _, _ := strings.Cut(method, "/"); alike(family, "resources") {
		return rule{scope: resourceScope}, nil
	}
	return rule{}, nil
}

func toolScope(m Message) (string, error) {
	if m.Name == "" {
		return "", errors.New("tools/call needs the tool's name as a string in params")
	}
	return "tool:" + m.Name, nil
}

func resourceScope(Message) (string, error) { return readResources, nil }

func namesTask(m Message) (string, error) {
	if m.Name == "" {
		return "", fmt.Errorf("%s needs the taskId as a string in params", m.Method)
	}
	return "", nil
}

// inner reads the object in params on which a scope depends. It is empty if there is none.
func (m Message) inner(name, decisive string) (object, error) {
	err := m.params.checkSpelling("params", name)
	if err != nil || absent(m.params[name]) {
		return object{}, err
	}
	return members(name, m.params[name], decisive)
}

// listenScope asks nothing for news that a list changed, which names no resource, and which clients ask for unbidden.
func listenScope(m Message) (string, error) {
	const field = "resourceSubscriptions"
	filter, err := m.inner("notifications", field)
	if err != nil || absent(filter[field]) {
		return "", err
	}
	var uris []jsontext.Value
	if json.Unmarshal(filter[field], &uris) == nil && len(uris) == 0 {
		return "", nil
	}
	return readResources, nil
}

// completionScope guards the completion of a resource template, which lists the resources that fit it.
func completionScope(m Message) (string, error) {
	ref, err := m.inner("ref", "type")
	if err != nil || stringOf(ref["type"]) == "ref/prompt" {
		return "", err
	}
	return readResources, nil
}
