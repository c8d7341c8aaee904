name: napari-gibbs
display_name: Gibbs
categories: [Segmentation, Image Processing]
contributions:
  commands:
    - id: napari-gibbs.segment
      title: Segment a scan with a Markov random field
      python_name: napari_gibbs.widgets.segment_dock:SegmentDock
  widgets:
    - command: napari-gibbs.segment
      display_name: Segment
