package wire

import (
	"fmt"
	"strings"
	"testing"
)

func TestEventsOfOtherPipelines(t *testing.T) {
	const (
		row      = `{"pk": 7, "embedding": [0.5, 2], "title": "a", "op": "x", "note": null}`
		flat     = `{"pk": 7, "embedding": [0.5, 2], "title": "a", "note": null}`
		insert   = `false 7 [0.5 2] {"title":"a"}`
		deletion = `true 7 [] `
		framed   = "\x00\x00\x00\x00\x2a"
	)
	connect := func(payload string) string { return `{"schema": {"type": "struct"}, "payload": ` + payload + `}` }
	change := func(op, before, after string) string {
		return fmt.Sprintf(`{"before": %s, "after": %s, "source": {"table": "docs"}, "op": %q, "ts_ms": 1}`, before, after, op)
	}
	fields := &Fields{ID: "pk", Vector: "embedding", Attributes: []string{"title"}}
	for _, c := range [][3]string{
		{"", flat, insert},
		{"", connect(flat), insert},
		{"", framed + flat, insert},
		{`{"pk": 7}`, change("c", "null", row), insert},
		{`{"pk": 7}`, framed + change("r", "null", row), insert},
		{connect(`{"pk": 7}`), connect(change("u", `{"pk": 7, "embedding": [9]}`, row)), insert},
		{"", change("d", `{"pk": 7, "embedding": null}`, "null"), deletion},
		{`{"pk": 7}`, change("d", "null", "null"), deletion},
		{`{"pk": 7}`, "", deletion},
		{framed + `{"pk": "7"}`, "", deletion},
		{connect(`{"pk": 7}`), connect("null"), deletion},
		{connect(`"7"`), "", deletion},
		{"", `{"pk": 7, "embedding": [1], "__deleted": "true"}`, deletion},
		{`{"other": 7}`, "", `true {"other": 7} [] `},
		{"", change("t", "null", "null"), "truncated"},
		{"7", change("u", "null", `{"pk": 7, "embedding": null}`), "REPLICA IDENTITY FULL"},
		{"7", framed + "\x02{avro", "Avro and Protobuf"},
		{"7", `{"vector": [1]}`, "it has no embedding"},
	} {
		var e Event
		var value []byte
		if c[1] != "" {
			value = []byte(c[1])
		}
		err := e.Parse([]byte(c[0]), value, fields)
		if got := fmt.Sprintf("%v %s %v %s", e.Delete, e.ID, e.Vector, e.Attributes); err == nil && got != c[2] || err != nil && !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q %q: got %q, %v; want %q", c[0], c[1], got, err, c[2])
		}
	}
	var e Event
	fields.Attributes = []string{"*"}
	if err := e.Parse(nil, []byte(connect(change("c", "null", row))), fields); err != nil || string(e.Attributes) != `{"title":"a","op":"x"}` {
		t.Errorf("got %s, %v", e.Attributes, err)
	}
}

func TestAnIDThatLooksLikeAKeyOfConnectSurvivesTheBinaryForm(t *testing.T) {
	id := []byte(`{"id": 7}`)
	for _, sent := range []Event{{ID: id, Vector: []float32{1}}, {ID: id, Delete: true}} {
		var got Event
		value, _ := sent.AppendBinary(nil)
		if err := got.Parse(id, value, new(Fields)); err != nil || string(got.ID) != string(id) || got.Delete != sent.Delete {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}
