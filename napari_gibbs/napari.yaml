name: napari-gibbs
display_name: Gibbs
categories: [Segmentation, Image Processing]
contributions:
  commands:
    - id: napari-gibbs.segment
      title: Segment a scan with a Markov random field
      python_name: napari_gibbs.widgets.segment_dock:SegmentDock
    - id: napari-gibbs.sample_rock
      title: Simulate a scan of a porous rock
      python_name: napari_gibbs.samples:rock
    - id: napari-gibbs.sample_stent
      title: Simulate a scan of a vessel with a metal stent
      python_name: napari_gibbs.samples:stent
    - id: napari-gibbs.sample_shape
      title: Simulate a shape in correlated noise
      python_name: napari_gibbs.samples:shape
    - id: napari-gibbs.sample_photo
      title: Open a photo of coins
      python_name: napari_gibbs.samples:photo
  widgets:
    - command: napari-gibbs.segment
      display_name: Segment
  sample_data:
    - key: rock
      command: napari-gibbs.sample_rock
      display_name: Porous rock (simulated 3D scan)
    - key: stent
      command: napari-gibbs.sample_stent
      display_name: Vessel with a metal stent (simulated scan)
    - key: shape
      command: napari-gibbs.sample_shape
      display_name: Shape in correlated noise (simulated)
    - key: photo
      command: napari-gibbs.sample_photo
      display_name: Coins (photo from scikit-image)
