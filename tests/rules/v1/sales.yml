# Rules for a table, to be opened with dfoutliers.load. Edit them freely: delete a rule, change a
# limit, add a label, or give a rule "severity: warn". Saving drops comments, but keeps a "note:".
format: dfoutliers-rules
version: 1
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
  agent: text
  gift: boolean
batch: [day]

rules:
# the number of columns that are absent or of another type is at most 0
- name: types
  kind: types
  severity: error

# the number of rows is as in past batches
- name: rows
  kind: rows
  severity: error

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

# channel is one of "it's {% endraw %}", 'shop', 'web', '{{ 1 + 1 }}'
- name: channel_labels
  kind: labels
  severity: error
  column: channel
  labels: ["it's {% endraw %}", shop, web, "{{ 1 + 1 }}"]

# price is never missing
- name: price_present
  kind: present
  severity: error
  column: price

# price is a number of at least 3 and at most 73, but has limits of its own for 2 of gift
- name: price_limits
  kind: limits
  severity: error
  column: price
  lower: 3
  upper: 73
  by: [gift]
  groups:
  - {labels: ['False'], lower: 3, upper: 74}
  - {labels: ['True'], lower: 6, upper: 94}

# items is never missing
- name: items_present
  kind: present
  severity: error
  column: items

# items is a whole number of at least 0 and at most 30, but has limits of its own for 2 of gift
- name: items_limits
  kind: limits
  severity: error
  column: items
  lower: 0
  upper: 30
  whole: true
  by: [gift]
  groups:
  - {labels: ['False'], lower: 0, upper: 32}
  - {labels: ['True'], lower: 0, upper: 37}

# total is never missing
- name: total_present
  kind: present
  severity: error
  column: total

# total is a number of at least 0 and at most 2,100, but has limits of its own for 2 of gift
- name: total_limits
  kind: limits
  severity: error
  column: total
  lower: 0
  upper: 2100
  by: [gift]
  groups:
  - {labels: ['False'], lower: 0, upper: 2000}
  - {labels: ['True'], lower: 0, upper: 2100}

# tip is a number of at least 0 and at most 13, or 100, but has limits of its own for 2 of gift, but for at most 5% of the rows
- name: tip_limits
  kind: limits
  severity: error
  column: tip
  max_share: 0.05
  lower: 0
  upper: 13
  allow: [100]
  by: [gift]
  groups:
  - {labels: ['False'], lower: 0, upper: 13}
  - {labels: ['True'], lower: 0, upper: 18}

# shipped is never missing
- name: shipped_present
  kind: present
  severity: error
  column: shipped

# agent is never missing
- name: agent_present
  kind: present
  severity: error
  column: agent

# gift is never missing
- name: gift_present
  kind: present
  severity: error
  column: gift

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

# total = price × items, to within 0.001
- name: total_formula
  kind: formula
  severity: error
  column: total
  terms:
  - {columns: [price, items]}
  tolerance: 0.001
  relative: 1.0e-09

# day is never past shipped
- name: day_order_shipped
  kind: order
  severity: error
  column: day
  at_most: shipped

# the number of new columns is at most 0
- name: new_columns
  kind: new_columns
  severity: error

# the share of store that is its commonest value is no higher than in past batches
- name: store_commonest
  kind: commonest
  severity: error
  column: store

# the share of store that is 'S06' is as in past batches
- name: store_share_S06
  kind: share
  severity: error
  column: store
  label: S06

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

# the share of town that is 'Oslo' is as in past batches
- name: town_share_Oslo
  kind: share
  severity: error
  column: town
  label: Oslo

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

# the spread of price is as in past batches
- name: price_spread
  kind: spread
  severity: error
  column: price
  unit: 10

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

# the spread of items is as in past batches
- name: items_spread
  kind: spread
  severity: error
  column: items
  unit: 3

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

# the spread of total is as in past batches
- name: total_spread
  kind: spread
  severity: error
  column: total
  unit: 60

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

# the mean time from when the batch is due to shipped is as in past batches
- name: shipped_lag
  kind: lag
  severity: error
  column: shipped

# the share of shipped that is its commonest value is no higher than in past batches
- name: shipped_commonest
  kind: commonest
  severity: error
  column: shipped

# the share of agent that is its commonest value is no higher than in past batches
- name: agent_commonest
  kind: commonest
  severity: error
  column: agent

# the share of agent that is 'agent bx' is as in past batches
- name: agent_share_agent_bx
  kind: share
  severity: error
  column: agent
  label: agent bx

# the share of agent that is 'agent cx' is as in past batches
- name: agent_share_agent_cx
  kind: share
  severity: error
  column: agent
  label: agent cx

# the share of agent that is 'agent dx' is as in past batches
- name: agent_share_agent_dx
  kind: share
  severity: error
  column: agent
  label: agent dx

# the share of agent that is a new label is no higher than in past batches
- name: agent_new_labels
  kind: new_labels
  severity: error
  column: agent
  labels: [agent bx, agent by, agent cx, agent cy, agent cz, agent dx, agent dy, agent ex, agent ey,
    agent ez, agent fw, agent fx, agent fy, agent gu, agent gx, agent gy, agent gz, agent hu, agent
      hx, agent ix, agent iy, agent jx, agent kx, agent ky, agent lx, agent lz, agent mx, agent my,
    agent nx, agent nz, agent ox, agent oz, agent pv, agent px, agent py, agent qx, agent qy, agent
      rx, agent ry, agent sx, agent sy, agent tx, agent ux, agent vx, agent wx, agent xz, agent yx,
    agent zx]

# the share of gift that is 'false' is as in past batches
- name: gift_share_false
  kind: share
  severity: error
  column: gift
  label: 'false'

# the share of rows that are repeated is at most 1%
- name: repeats
  kind: repeats
  severity: warn
  note: "Added by hand."
  upper: 0.01

# What each past batch measured. Limits that are not stated above come from this.
history:
  batches: ["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05", "2024-01-06", "2024-01-07",
    "2024-01-08", "2024-01-09", "2024-01-10", "2024-01-11", "2024-01-12", "2024-01-13", "2024-01-14"]
  rows: [84, 57, 83, 81, 89, 48, 44, 91, 75, 84, 83, 85, 44, 32]
  due: [1704067200, 1704153600, 1704240000, 1704326400, 1704412800, 1704499200, 1704585600, 1704672000,
    1704758400, 1704844800, 1704931200, 1705017600, 1705104000, 1705190400]
  measures:
    rows:
      values: [84, 57, 83, 81, 89, 48, 44, 91, 75, 84, 83, 85, 44, 32]
      errors: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    order_id_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    order_id_unique:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    order_id_form:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    store_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    store_labels:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    town_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    town_labels:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    channel_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    channel_labels:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    price_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    price_limits:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    items_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    items_limits:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    total_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    total_limits:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    tip_limits:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    shipped_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    agent_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    gift_present:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    town_lookup_store:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    total_formula:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    day_order_shipped:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.05455, 0.06623, 0.05488, 0.05556, 0.053, 0.07217, 0.07538, 0.05241, 0.05774, 0.05455,
        0.05488, 0.05423, 0.07538, 0.08839]
    store_commonest:
      values: [0.119047619, 0.228070175, 0.120481928, 0.12345679, 0.146067416, 0.125, 0.136363636,
        0.142857143, 0.146666667, 0.119047619, 0.120481928, 0.117647059, 0.159090909, 0.1875]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    store_share_S06:
      values: [0.0952380952, 0.0350877193, 0.0843373494, 0.0864197531, 0.146067416, 0.125, 0.0454545455,
        0.0989010989, 0.0666666667, 0.0714285714, 0.120481928, 0.105882353, 0.159090909, 0.125]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    store_share_S09:
      values: [0.0952380952, 0.0877192982, 0.120481928, 0.0864197531, 0.0561797753, 0.125, 0.113636364,
        0.10989011, 0.04, 0.0952380952, 0.108433735, 0.0941176471, 0, 0.0625]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    store_share_S11:
      values: [0.0714285714, 0.228070175, 0.0722891566, 0.12345679, 0.101123596, 0.0833333333, 0.0909090909,
        0.0879120879, 0.08, 0.0833333333, 0.108433735, 0.0470588235, 0.113636364, 0.0625]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    town_commonest:
      values: [0.285714286, 0.298245614, 0.289156627, 0.308641975, 0.292134831, 0.3125, 0.340909091,
        0.340659341, 0.32, 0.273809524, 0.289156627, 0.294117647, 0.363636364, 0.40625]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    town_share_1e3:
      values: [0.214285714, 0.298245614, 0.253012048, 0.308641975, 0.258426966, 0.208333333, 0.204545455,
        0.340659341, 0.32, 0.202380952, 0.289156627, 0.211764706, 0.340909091, 0.21875]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    town_share_NO:
      values: [0.273809524, 0.192982456, 0.253012048, 0.197530864, 0.292134831, 0.270833333, 0.181818182,
        0.21978022, 0.266666667, 0.273809524, 0.277108434, 0.282352941, 0.363636364, 0.40625]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    town_share_Oslo:
      values: [0.285714286, 0.263157895, 0.204819277, 0.259259259, 0.258426966, 0.208333333, 0.340909091,
        0.153846154, 0.28, 0.261904762, 0.204819277, 0.294117647, 0.159090909, 0.125]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    channel_commonest:
      values: [0.380952381, 0.456140351, 0.373493976, 0.469135802, 0.348314607, 0.395833333, 0.431818182,
        0.450549451, 0.4, 0.488095238, 0.493975904, 0.294117647, 0.5, 0.375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    channel_share_shop:
      values: [0.357142857, 0.263157895, 0.277108434, 0.222222222, 0.348314607, 0.395833333, 0.272727273,
        0.263736264, 0.253333333, 0.273809524, 0.289156627, 0.258823529, 0.25, 0.3125]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    channel_share_web:
      values: [0.380952381, 0.456140351, 0.373493976, 0.469135802, 0.303370787, 0.375, 0.431818182,
        0.450549451, 0.4, 0.488095238, 0.493975904, 0.294117647, 0.5, 0.375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    channel_share__1_1_:
      values: [0.226190476, 0.228070175, 0.228915663, 0.197530864, 0.292134831, 0.208333333, 0.227272727,
        0.21978022, 0.24, 0.154761905, 0.156626506, 0.258823529, 0.113636364, 0.1875]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    price_commonest:
      values: [0.0238095238, 0.0175438596, 0.0361445783, 0.012345679, 0.0224719101, 0.0208333333,
        0.0227272727, 0.021978022, 0.0266666667, 0.0119047619, 0.0240963855, 0.0235294118, 0.0227272727,
        0.03125]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    price_zeros:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    price_level:
      values: [20.4200645, 22.2665002, 19.0103191, 19.7985062, 21.1419572, 18.4821923, 19.1294767,
        20.667014, 19.7952688, 20.8360029, 20.2954078, 20.2693569, 20.8793194, 20.6006834]
      errors: [0.02749, 0.04348, 0.03427, 0.03046, 0.03094, 0.03988, 0.04449, 0.03178, 0.03308, 0.03293,
        0.03484, 0.02937, 0.04125, 0.04418]
    price_spread:
      values: [6.96701104, 9.90927165, 8.24178019, 7.44900765, 8.22228376, 7.43694316, 8.15993239,
        8.3910324, 7.83287984, 8.46042054, 8.74973594, 7.44338972, 8.0196987, 7.35951819]
      errors: [0.18, 0.2124, 0.1809, 0.1828, 0.1758, 0.2291, 0.2382, 0.1742, 0.1887, 0.18, 0.1809,
        0.1792, 0.2382, 0.2756]
    items_commonest:
      values: [0.0952380952, 0.0701754386, 0.0722891566, 0.0617283951, 0.0786516854, 0.104166667,
        0.0909090909, 0.0659340659, 0.0666666667, 0.0714285714, 0.0843373494, 0.0705882353, 0.0909090909,
        0.125]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    items_zeros:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    items_level:
      values: [11.2108637, 12.2532674, 12.6582363, 12.6286583, 12.0551354, 11.5821606, 11.6044105,
        11.8289906, 12.1362907, 13.2928865, 13.4888904, 13.9107618, 11.3585132, 13.7489952]
      errors: [0.08051, 0.07255, 0.06829, 0.07052, 0.06254, 0.09047, 0.09588, 0.07225, 0.06894, 0.06933,
        0.06334, 0.06186, 0.0942, 0.1056]
    items_spread:
      values: [9.53224422, 7.81608769, 8.86564186, 9.04495813, 8.03410391, 8.63621681, 8.81634598,
        9.22501751, 8.29321611, 9.41126825, 8.65868915, 8.75938823, 8.51540342, 9.62470254]
      errors: [0.18, 0.2124, 0.1809, 0.1828, 0.1758, 0.2291, 0.2382, 0.1742, 0.1887, 0.18, 0.1809,
        0.1792, 0.2382, 0.2756]
    total_commonest:
      values: [0.0119047619, 0.0175438596, 0.0120481928, 0.012345679, 0.0112359551, 0.0208333333,
        0.0454545455, 0.010989011, 0.0266666667, 0.0119047619, 0.0120481928, 0.0117647059, 0.0227272727,
        0.03125]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    total_zeros:
      values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    total_level:
      values: [227.896121, 268.53634, 233.710362, 245.498472, 251.947415, 212.696042, 216.645403,
        240.118382, 239.02666, 275.990523, 268.970379, 280.856285, 234.39089, 285.582359]
      errors: [0.08553, 0.08737, 0.07067, 0.07918, 0.07147, 0.1027, 0.1057, 0.08232, 0.082, 0.08219,
        0.07663, 0.07377, 0.1095, 0.1207]
    total_spread:
      values: [205.153355, 202.742125, 172.09864, 198.530256, 190.22993, 183.370702, 184.148023, 212.724214,
        194.874794, 230.074939, 209.010196, 210.541549, 203.031067, 226.984529]
      errors: [0.18, 0.2124, 0.1809, 0.1828, 0.1758, 0.2291, 0.2382, 0.1742, 0.1887, 0.18, 0.1809,
        0.1792, 0.2382, 0.2756]
    tip_missing:
      values: [0.226190476, 0.192982456, 0.168674699, 0.135802469, 0.235955056, 0.229166667, 0.227272727,
        0.186813187, 0.213333333, 0.25, 0.192771084, 0.2, 0.318181818, 0.09375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    tip_commonest:
      values: [0.307692308, 0.304347826, 0.275362319, 0.228571429, 0.294117647, 0.297297297, 0.352941176,
        0.324324324, 0.457627119, 0.301587302, 0.298507463, 0.308823529, 0.3, 0.310344828]
      errors: [0.06687, 0.07784, 0.06518, 0.06478, 0.06559, 0.08592, 0.08932, 0.06327, 0.06973, 0.06777,
        0.066, 0.06559, 0.09465, 0.09615]
    tip_zeros:
      values: [0.169230769, 0.173913043, 0.173913043, 0.185714286, 0.147058824, 0.135135135, 0.117647059,
        0.148648649, 0.0847457627, 0.206349206, 0.179104478, 0.205882353, 0.1, 0.137931034]
      errors: [0.06687, 0.07784, 0.06518, 0.06478, 0.06559, 0.08592, 0.08932, 0.06327, 0.06973, 0.06777,
        0.066, 0.06559, 0.09465, 0.09615]
    tip_level:
      values: [2.05507473, 2.12662921, 2.26521797, 2.18517531, 2.16570962, 2.5733359, 2.02628534,
        1.98500503, 1.9183345, 1.99295144, 1.92926924, 1.88172882, 2.30141051, 1.92540211]
      errors: [0.05581, 0.06324, 0.05951, 0.04959, 0.05569, 0.06243, 0.05696, 0.05167, 0.04256, 0.05406,
        0.04837, 0.04881, 0.08928, 0.07183]
    shipped_lag:
      values: [4.3452381, 3.78947368, 3.72289157, 3.45679012, 3.47191011, 4.8125, 3.27272727, 3.15384615,
        4.08, 4.4047619, 3.98795181, 3.43529412, 4.75, 4.28125]
      errors: [0.5948, 0.5289, 0.434, 0.3425, 0.4113, 0.708, 0.4969, 0.3495, 0.5501, 0.5149, 0.4783,
        0.3854, 0.6488, 0.8422]
    shipped_commonest:
      values: [0.261904762, 0.263157895, 0.180722892, 0.197530864, 0.213483146, 0.1875, 0.227272727,
        0.263736264, 0.173333333, 0.25, 0.253012048, 0.176470588, 0.159090909, 0.25]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    agent_commonest:
      values: [0.452380952, 0.50877193, 0.506024096, 0.481481481, 0.382022472, 0.416666667, 0.477272727,
        0.340659341, 0.453333333, 0.488095238, 0.373493976, 0.482352941, 0.5, 0.4375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    agent_share_agent_bx:
      values: [0.452380952, 0.50877193, 0.506024096, 0.481481481, 0.382022472, 0.416666667, 0.477272727,
        0.340659341, 0.453333333, 0.488095238, 0.373493976, 0.482352941, 0.5, 0.4375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    agent_share_agent_cx:
      values: [0.130952381, 0.122807018, 0.144578313, 0.0864197531, 0.112359551, 0.166666667, 0.0909090909,
        0.208791209, 0.226666667, 0.142857143, 0.180722892, 0.129411765, 0.25, 0.09375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    agent_share_agent_dx:
      values: [0.0714285714, 0.0350877193, 0.0722891566, 0.0617283951, 0.0224719101, 0.0208333333,
        0.136363636, 0.0549450549, 0.106666667, 0.0833333333, 0.0361445783, 0.0823529412, 0.0227272727,
        0.09375]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    agent_new_labels:
      values: [0.0595238095, 0.0175438596, 0.0361445783, 0.024691358, 0.0561797753, 0.0208333333,
        0, 0.0549450549, 0.0266666667, 0.0595238095, 0.0481927711, 0.0352941176, 0.0681818182, 0.0625]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
    gift_share_false:
      values: [0.857142857, 0.736842105, 0.86746988, 0.802469136, 0.797752809, 0.895833333, 0.795454545,
        0.791208791, 0.813333333, 0.773809524, 0.843373494, 0.847058824, 0.772727273, 0.75]
      errors: [0.06001, 0.07079, 0.06031, 0.06092, 0.0586, 0.07638, 0.07942, 0.05807, 0.06292, 0.06001,
        0.06031, 0.05972, 0.07942, 0.09186]
