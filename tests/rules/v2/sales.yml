# Rules for a table, to be opened with dfoutliers.load. Edit them freely: delete a rule, change a
# limit, add a label, or give a rule "severity: warn". Saving keeps your edits and comments.
format: dfoutliers-rules
version: 2
id: "955b3ac01b9d"
false_alarms: 0.01
columns:
  day: datetime
  order_id: text
  store: text
  town: text
  channel: text
  price: number
  items: number
  total: number
  tip: number
  shipped: datetime
batch: [day]
holidays: ["2024-01-01"]

rules:
# These are not learnt from so plain a history.
- {kind: where, name: bulk_is_cheap, sql: "items < 29 OR price < 25", severity: warn}
- {kind: length, name: short_towns, column: town, upper: 6}
- {kind: longer, name: long_towns, column: town, than: 4, upper: 0.1}
- {kind: members, name: stores_open, column: store, labels: [S00, S99]}
- {kind: dates, name: shipped_since, column: shipped, earliest: 2024-01-01}
# every column is present, with its type
- name: types
  kind: types
  severity: error

# the number of rows is as in past batches
- name: rows
  kind: rows
  severity: error

# day is never missing
- name: day_present
  kind: present
  severity: error
  column: day

# day is never before 1973-01-01 or after 2074-01-01
- name: day_dates
  kind: dates
  severity: error
  column: day
  earliest: "1973-01-01"
  latest: "2074-01-01"

# order_id is never missing
- name: order_id_present
  kind: present
  severity: error
  column: order_id

# order_id is never repeated
- name: order_id_unique
  kind: unique
  severity: error
  column: order_id

# order_id has the form [A-Za-z]-[0-9]{8}
- name: order_id_form
  kind: form
  severity: error
  column: order_id
  forms: ["[A-Za-z]-[0-9]{8}"]

# store is never missing
- name: store_present
  kind: present
  severity: error
  column: store

# store is one of 'S00', 'S01', 'S02', 'S03' and 8 more
- name: store_labels
  kind: labels
  severity: error
  column: store
  labels: [S00, S01, S02, S03, S04, S05, S06, S07, S08, S09, S10, S11]

# town is never missing
- name: town_present
  kind: present
  severity: error
  column: town

# town is one of '1e3', 'NO', 'Oslo', 'Zürich'
- name: town_labels
  kind: labels
  severity: error
  column: town
  labels: ["1e3", 'NO', Oslo, Zürich]

# channel is never missing
- name: channel_present
  kind: present
  severity: error
  column: channel

# channel is one of "it's {% endraw %}", 'shop', 'web', '{{ 1 + 1 }}' and 1 more
- name: channel_labels
  kind: labels
  severity: error
  column: channel
  labels: ["it's {% endraw %}", shop, web, "{{ 1 + 1 }}", store]

# price is never missing
- name: price_present
  kind: present
  severity: error
  column: price

# price is a number of at least 0 and at most 110
- name: price_limits
  kind: limits
  severity: error
  column: price
  lower: 0
  upper: 110

# items is never missing
- name: items_present
  kind: present
  severity: error
  column: items

# items is a whole number of at least 0 and at most 70
- name: items_limits
  kind: limits
  severity: error
  column: items
  lower: 0
  upper: 70
  whole: true

# total is never missing
- name: total_present
  kind: present
  severity: error
  column: total

# total is a number of at least 0 and at most 3400
- name: total_limits
  kind: limits
  severity: error
  column: total
  lower: 0
  upper: 3400

# tip is a whole number of at least 0 and at most 15
- name: tip_limits
  kind: limits
  severity: error
  column: tip
  lower: 0
  upper: 15
  whole: true

# shipped is never missing
- name: shipped_present
  kind: present
  severity: error
  column: shipped

# shipped is never before 1973-01-01 or after 2074-01-01
- name: shipped_dates
  kind: dates
  severity: error
  column: shipped
  earliest: "1973-01-01"
  latest: "2074-01-01"

# store decides town
- name: town_lookup_store
  kind: lookup
  severity: error
  column: town
  key: store
  labels:
    S00: Oslo
    S01: Zürich
    S02: 'NO'
    S03: "1e3"
    S04: Oslo
    S05: Zürich
    S06: 'NO'
    S07: "1e3"
    S08: Oslo
    S09: Zürich
    S10: 'NO'
    S11: "1e3"

# day is never past shipped
- name: day_order_shipped
  kind: order
  severity: error
  column: day
  at_most: shipped

# total = price × items, to within 0.004
- name: total_formula
  kind: formula
  severity: error
  column: total
  terms:
  - {columns: [price, items]}
  tolerance: 0.004
  relative: 5.0e-06

# no column is new
- name: new_columns
  kind: new_columns
  severity: error

# a batch repeats no earlier one, and is not dated far ahead
- name: fresh
  kind: fresh
  severity: error
  compare: [total, price, items, tip, store, town]

# the mean time from when the batch is due to shipped is as in past batches
- name: shipped_lag
  kind: lag
  severity: error
  column: shipped

# the share of store that is its commonest value is no higher than in past batches
- name: store_commonest
  kind: commonest
  severity: error
  column: store

# the share of store that is 'S07' is as in past batches
- name: store_share_S07
  kind: share
  severity: error
  column: store
  label: S07

# the share of store that is 'S09' is as in past batches
- name: store_share_S09
  kind: share
  severity: error
  column: store
  label: S09

# the share of store that is 'S11' is as in past batches
- name: store_share_S11
  kind: share
  severity: error
  column: store
  label: S11

# the share of town that is its commonest value is no higher than in past batches
- name: town_commonest
  kind: commonest
  severity: error
  column: town

# every batch has each of these in town: '1e3', 'NO', 'Oslo', 'Zürich'
- name: town_members
  kind: members
  severity: error
  column: town
  labels: ["1e3", 'NO', Oslo, Zürich]

# the share of town that is '1e3' is as in past batches
- name: town_share_1e3
  kind: share
  severity: error
  column: town
  label: "1e3"

# the share of town that is 'NO' is as in past batches
- name: town_share_NO
  kind: share
  severity: error
  column: town
  label: 'NO'

# the share of town that is 'Zürich' is as in past batches
- name: town_share_Zürich
  kind: share
  severity: error
  column: town
  label: Zürich

# the share of channel that is its commonest value is no higher than in past batches
- name: channel_commonest
  kind: commonest
  severity: error
  column: channel

# the share of channel that is 'shop' is as in past batches
- name: channel_share_shop
  kind: share
  severity: error
  column: channel
  label: shop

# the share of channel that is 'web' is as in past batches
- name: channel_share_web
  kind: share
  severity: error
  column: channel
  label: web

# the share of channel that is '{{ 1 + 1 }}' is as in past batches
- name: channel_share__1_1_
  kind: share
  severity: error
  column: channel
  label: "{{ 1 + 1 }}"

# the share of price that is its commonest value is no higher than in past batches
- name: price_commonest
  kind: commonest
  severity: error
  column: price

# the share of price that is 0 is no higher than in past batches
- name: price_zeros
  kind: zeros
  severity: error
  column: price

# the level of price is as in past batches
- name: price_level
  kind: level
  severity: error
  column: price
  unit: 10
  trim: true

# the spread of price is as in past batches
- name: price_spread
  kind: spread
  severity: error
  column: price
  unit: 10
  trim: true

# the share of items that is its commonest value is no higher than in past batches
- name: items_commonest
  kind: commonest
  severity: error
  column: items

# the share of items that is 0 is no higher than in past batches
- name: items_zeros
  kind: zeros
  severity: error
  column: items

# the level of items is as in past batches
- name: items_level
  kind: level
  severity: error
  column: items
  unit: 3
  trim: true

# the spread of items is as in past batches
- name: items_spread
  kind: spread
  severity: error
  column: items
  unit: 3
  trim: true

# the share of total that is its commonest value is no higher than in past batches
- name: total_commonest
  kind: commonest
  severity: error
  column: total

# the share of total that is 0 is no higher than in past batches
- name: total_zeros
  kind: zeros
  severity: error
  column: total

# the level of total is as in past batches
- name: total_level
  kind: level
  severity: error
  column: total
  unit: 60
  trim: true

# the spread of total is as in past batches
- name: total_spread
  kind: spread
  severity: error
  column: total
  unit: 60
  trim: true

# the share of tip that is missing is no higher than in past batches
- name: tip_missing
  kind: missing
  severity: error
  column: tip

# the share of tip that is its commonest value is no higher than in past batches
- name: tip_commonest
  kind: commonest
  severity: error
  column: tip

# the share of tip that is 0 is no higher than in past batches
- name: tip_zeros
  kind: zeros
  severity: error
  column: tip

# the level of tip is as in past batches
- name: tip_level
  kind: level
  severity: error
  column: tip
  trim: true

# the share of shipped that is its commonest value is no higher than in past batches
- name: shipped_commonest
  kind: commonest
  severity: error
  column: shipped
